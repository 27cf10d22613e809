"""This package chooses the sizes of a plant."""
