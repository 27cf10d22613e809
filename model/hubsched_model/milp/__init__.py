"""The MILP has one file for each family of constraints. docs/model.md lists the rows."""
