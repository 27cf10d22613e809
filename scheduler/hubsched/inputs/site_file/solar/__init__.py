"""PV follows from the weather. pvlib is large, so it is imported only where it is called."""
