"""Receivers, the CAN bus and the photocell."""
