"""The daemon plans on the real clock, keeps a record, and talks to the plant."""
