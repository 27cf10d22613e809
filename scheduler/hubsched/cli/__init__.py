"""This package is the `hubsched` command."""

from .commands import main
