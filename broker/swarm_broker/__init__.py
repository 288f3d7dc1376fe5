"""What lies between platforms: wire format, topics, MQTT and the simulated links."""
