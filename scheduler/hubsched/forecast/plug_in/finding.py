"""A site file can name only an installed entry point, so it cannot run code of its choice."""

import inspect
from importlib.metadata import EntryPoint, entry_points
from typing import cast

from ...inputs import SiteFile
from ...inputs.site_file.yaml_tree import Tree
from ...parsing import InputError, refusal
from .guard import raised_text
from .protocol import Forecaster

GROUP = "hubsched.forecasters"
_SHAPE = "Give a function or an object that can be called with `known` and `times`."


def own_forecaster(site_file: SiteFile, given: Forecaster | None = None) -> Forecaster | None:
    """Return the one that is given, or else the one that the site file names, if any."""
    if given is not None:
        if problem := _why_not_callable(given):
            raise refusal("forecaster", problem, _SHAPE)
        return given
    if (name := site_file.document.forecast.forecaster) is None:
        return None
    point = _entry_point(site_file.tree, name)
    try:
        loaded = point.load()
        made = cast(Forecaster, loaded() if inspect.isclass(loaded) else loaded)
    except (Exception, SystemExit) as error:
        problem = f"{name!r} could not be loaded from {point.value}: it {raised_text(error)}"
        raise _fault(site_file.tree, problem, "Mend or reinstall its package.") from error
    if problem := _why_not_callable(made):
        raise _fault(site_file.tree, f"{name!r} {problem}", _SHAPE)
    return made


def installed_versions(name: str) -> list[str]:
    points = entry_points(group=GROUP, name=name)
    return [f"{point.value} {point.dist and point.dist.version}" for point in points]


def _entry_point(tree: Tree, name: str) -> EntryPoint:
    installed = entry_points(group=GROUP)
    points = {point.value: point for point in installed if point.name == name}
    if len(points) > 1:
        problem = f"{name!r} is installed as {' and as '.join(sorted(points))}"
        raise _fault(tree, problem, "Uninstall or rename all but one.")
    if not points:
        names = ", ".join(sorted(installed.names)) or "none"
        remedy = f"Install a package with that entry point in {GROUP}. Installed now: {names}."
        raise _fault(tree, f"{name!r} is not installed", remedy)
    return points.popitem()[1]


def _why_not_callable(given: object) -> str | None:
    if inspect.isclass(given):
        return f"is the class {given.__name__}, not an instance of it"
    if not callable(given):
        return f"is of the type {type(given).__name__}, which cannot be called"
    try:
        inspect.signature(given).bind(None, None)
    except TypeError as error:
        return f"cannot be called with two arguments ({error})"
    except ValueError:
        # Compiled code may tell no signature.
        pass
    return None


def _fault(tree: Tree, problem: str, remedy: str) -> InputError:
    return InputError(tree.fault(("forecast", "forecaster"), problem, remedy))
