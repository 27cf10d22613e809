"""This package chooses a plant and its sizes, and checks it on all the data."""
