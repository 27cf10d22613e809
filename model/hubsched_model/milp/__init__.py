"""The MILP has one file for each family of constraints. docs/reference/model.md lists the rows."""
