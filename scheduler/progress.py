"""How long work says where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Called with a stage's name, the parts done, and the parts in all (None if not known)."""


def silent(stage: str, done: int, total: int | None) -> None:
    """The default: report nothing."""
