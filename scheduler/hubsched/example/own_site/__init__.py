"""Draft a first site file for a user's own data."""
