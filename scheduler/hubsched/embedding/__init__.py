"""The loop's parts are offered here to a caller that has its own clock and plant."""
