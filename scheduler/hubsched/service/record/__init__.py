"""The state database, and what is read back from it."""
