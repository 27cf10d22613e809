"""The rules judge one step at a time, in plain arithmetic."""
