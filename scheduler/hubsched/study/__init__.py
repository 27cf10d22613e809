"""Many designs or replays, into one table."""
