"""One loop runs a policy against a plant and a forecast."""
