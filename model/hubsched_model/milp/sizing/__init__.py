"""The rows that only a design has."""
