"""A feed reads series from a file whenever it changes, or from a web address at intervals."""
