"""The cycle on the real clock: store, HTTP, MQTT and Modbus."""
