"""What a command found, and the files that it leaves."""
