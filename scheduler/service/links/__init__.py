"""Connections to data sources and to the plant. Each runs in a thread of its own."""
