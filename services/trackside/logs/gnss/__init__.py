"""Position receivers' logs."""
