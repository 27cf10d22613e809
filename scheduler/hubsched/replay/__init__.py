"""The cycle on a simulated clock and plant."""
