"""What the daemon and the screen share of MQTT: the connection, the topics, and the models of the payloads."""
