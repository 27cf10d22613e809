"""Site file and time series in, clean values out."""
