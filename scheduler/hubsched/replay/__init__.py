"""A replay runs the closed loop over past data."""
