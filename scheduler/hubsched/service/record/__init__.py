"""The state database holds what the daemon knows and has done."""
