"""The HTTP routes and the operator's page."""
