"""Tracks in; phases, numbers and a verdict out. docs/methods.md gives the definitions."""
