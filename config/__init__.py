"""The example site and the catalogue of technologies."""
