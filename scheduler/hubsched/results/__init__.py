"""This package holds what a command found, and writes the files that it leaves."""
