"""What an operator needs before trusting the plan: what it earns, and why it is as it is."""
