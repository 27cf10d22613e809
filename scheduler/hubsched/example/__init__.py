"""The packaged examples serve `init`, `demo` and `simulate`."""
