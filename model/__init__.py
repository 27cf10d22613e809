"""The mathematics: site, series and state in; an audited plan out. Not a public API."""
