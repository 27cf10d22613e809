"""Typical days and sizing."""
