from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""It takes a stage's name, the parts done, and the parts in all if that is known."""


def silent(stage: str, done: int, total: int | None) -> None:
    """Report nothing."""


def labelled(progress: Progress, template: str) -> Progress:
    """Put each stage's name into the template's {}."""
    return lambda stage, done, total: progress(template.format(stage), done, total)
