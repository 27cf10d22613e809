"""An MQTT broker: measurements and series in, setpoints and status out."""
