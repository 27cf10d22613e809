import re
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

from .folder import staging_in

_LONGEST_NAME = 80
"""CBC reads names of up to 100 characters, of which Pyomo adds a few."""


def write_model(model: Any, path: Path) -> None:
    """The suffix chooses MPS or LP. Each name is the manual's, with a number to make it unique."""
    # It registers the writers, which the model itself does without.
    import_module("pyomo.environ")
    numbers = count()

    def label(component: Any) -> str:
        words = re.sub("[^A-Za-z0-9]+", "_", component.name).strip("_")
        return f"{words[-_LONGEST_NAME:].lstrip('_0123456789')}_n{next(numbers)}"

    kind = path.suffix.lower()[1:]
    # Minimising is the default, and some readers refuse the section that says so.
    options = {"labeler": label} | ({"skip_objective_sense": True} if kind == "mps" else {})
    path.parent.mkdir(parents=True, exist_ok=True)
    with staging_in(path.parent) as staging:
        model.write(str(staged := Path(staging, f"model.{kind}")), io_options=options)
        staged.replace(path)
