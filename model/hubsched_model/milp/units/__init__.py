"""The rows of each kind of unit. A machine's are spread over several files."""
