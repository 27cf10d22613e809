"""The `hubsched` command."""

from .commands import main
