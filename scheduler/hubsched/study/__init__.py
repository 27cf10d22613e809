"""A study runs many designs or replays, and gathers them in one table."""
