"""A design minimises a present cost, and its business case sets that against a reference."""
