"""The rows of each counter: within a period, and through the calendar of typical days."""
