"""`python -m hubsched`."""

from .cli import main

main()
