"""Turn tables into the columns that a site uses."""
