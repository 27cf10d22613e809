"""What a window is planned on."""
