"""An MQTT broker brings measurements and series, and takes setpoints and the status."""
