"""Run the command line as `python -m hubsched`."""

from .cli import main

main()
