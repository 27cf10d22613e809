"""Decide when a cycle runs, what it asks of the solver, and which plan comes into force."""
