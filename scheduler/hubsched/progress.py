"""How long work says where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Called with a stage's name, the parts done, and the parts in all (None if not known)."""


def silent(stage: str, done: int, total: int | None) -> None:
    """The default: report nothing."""


def labelled(progress: Progress, template: str) -> Progress:
    """With each stage's name put into the template's {}."""
    return lambda stage, done, total: progress(template.format(stage), done, total)
