"""Each kind of unit has its rows here. A machine's are spread over several files."""
