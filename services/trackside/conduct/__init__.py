"""A trial's state machine, cueing and safety rules: events and a time in, commands out."""
