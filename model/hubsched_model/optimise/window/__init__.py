"""This package operates a plant whose sizes are fixed, one window at a time."""
