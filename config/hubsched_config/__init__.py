"""The example site, the catalogue of technologies, and the providers of feeds."""
