"""An attempt's MCAP file."""
