"""Agents, robot drivers and the MQTT link. Sockets live here."""
