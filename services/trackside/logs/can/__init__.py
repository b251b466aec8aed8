"""CAN logs, and the signals in them."""
