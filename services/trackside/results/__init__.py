"""From a recording to a stored result, and keeping it true afterwards."""
