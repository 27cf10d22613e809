"""Read every link once, write nothing, and say what each signal looks like."""
