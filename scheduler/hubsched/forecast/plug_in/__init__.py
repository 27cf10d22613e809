"""A user's own forecaster is found, called, checked and held to its past errors here."""
