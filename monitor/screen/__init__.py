"""The dispatcher's screen. It knows the stations only through MQTT."""
