"""Each section of the site file has a module here that declares its keys."""
