"""Series from a file whenever it has changed, or from a web address at intervals."""
