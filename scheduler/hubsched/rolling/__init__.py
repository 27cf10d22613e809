"""One cycle: state and forecast -> window -> solve -> audit -> plan."""
