"""The checks between a command and a machine, and the ISO 22133 driver."""
