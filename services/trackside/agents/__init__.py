"""What runs beside a device, and speaks MQTT for it."""
