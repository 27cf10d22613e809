"""Each counter has rows within a period, and through the calendar of typical days."""
