"""The MILP in Pyomo, one file for each family of constraints. docs/model.md lists the rows."""
