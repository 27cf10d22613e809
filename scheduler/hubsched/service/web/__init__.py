"""Serve the HTTP routes and the operator's page."""
