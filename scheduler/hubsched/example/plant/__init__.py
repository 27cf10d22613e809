"""A plant to run the daemon against: its machines, its meters, and the feeds around it."""
