"""The packaged example, for `init` and `demo`."""
