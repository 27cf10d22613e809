"""A site bids at a gate for the next day, before that day's prices are known."""
