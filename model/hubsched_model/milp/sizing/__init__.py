"""Only a design has these rows."""
