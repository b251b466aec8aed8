"""The append-only log of an attempt, and readers of other tools' files."""
