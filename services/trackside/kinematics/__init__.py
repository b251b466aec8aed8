"""GPS time, clocks, the road frame, boxes and speed profiles."""
