"""The study's database and data folder."""
