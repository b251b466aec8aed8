"""A simulated track. It speaks only in the bytes that real equipment sends."""
