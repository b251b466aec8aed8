"""Tables from loggers, driving simulators and cameras."""
