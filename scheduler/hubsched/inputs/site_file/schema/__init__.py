"""The keys of the site file, with a file for each section."""
