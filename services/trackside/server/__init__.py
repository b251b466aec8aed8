"""Wiring and the HTTP routes. No decisions are made here."""
