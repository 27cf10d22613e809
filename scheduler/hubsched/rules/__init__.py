"""Operation one step at a time: the daemon's last resort, and a replay's baseline."""
