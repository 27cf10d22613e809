"""From tables to the columns that a site uses."""
