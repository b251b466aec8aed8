"""The MQTT client, the broker, and child processes."""
