"""The evidence shows an operator what the plan earns, and why it is as it is."""
