"""Fit the machines and storages of a site file to what the daemon has recorded."""
