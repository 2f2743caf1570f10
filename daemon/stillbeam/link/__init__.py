"""The way ashore: payloads, delivery and commands over MQTT."""
