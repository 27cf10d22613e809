"""Each case runs in a child process. It carries its files, so a worker needs no shared disk."""

import tempfile
from collections.abc import Mapping
from contextlib import chdir, closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from threading import Event
from typing import Any

from hubsched_model import SolveError

from ..child import Child, ChildEndedError
from ..inputs import SolverOptions, load_inputs
from ..parsing import InputError
from ..progress import silent
from ..publish import publish

SITE_FILE = "site.yaml"
_OUT = "out"


@dataclass(frozen=True)
class Job:
    version: str
    command: str
    arguments: Mapping[str, Any]
    files: Mapping[str, bytes]


def run_job(job: Job, cancelled: Event | None = None) -> dict[str, bytes] | str:
    """Return the result files by name, or the reason why there are none."""
    if job.version != version("hubsched"):
        return f"The worker has hubsched {version('hubsched')}, and the study {job.version}."
    # Windows keeps a folder for as long as a killed child is still in it.
    with tempfile.TemporaryDirectory(prefix="hubsched-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        for name, content in job.files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
        is_cancelled = (cancelled or Event()).is_set
        with closing(Child(__name__, "run_in_folder")) as child:
            try:
                failure = child.call(folder, job.command, job.arguments, is_cancelled=is_cancelled)
            except ChildEndedError as error:
                return f"Its process ended with status {error.status}."
        if failure is not None:
            return str(failure)
        return {path.name: path.read_bytes() for path in (folder / _OUT).iterdir()}


def run_in_folder(folder: Path, command: str, arguments: dict[str, Any]) -> str | None:
    """Write the results into the folder, or return the reason why there are none."""
    with chdir(folder):
        return _run_here(command, arguments)


def _run_here(command: str, arguments: dict[str, Any]) -> str | None:
    if isinstance(arguments.get("forecast"), list):
        (arguments["forecast"],) = arguments["forecast"]
    try:
        data, history = ([*map(Path, arguments.pop(key, ()))] for key in ("data", "history"))
        solving = (arguments.pop(key, None) for key in SolverOptions._fields)
        arguments["solving"] = SolverOptions(*solving)
        inputs = load_inputs(Path(SITE_FILE), data, history)
        if command == "design":
            from ..design.run import run_design

            arguments["day_count"] = arguments.pop("typical_days", None)
            publish(run_design(inputs, **arguments, progress=silent), Path(_OUT))
        else:
            from ..replay.run import run_replay

            publish(run_replay(inputs, **arguments, progress=silent), Path(_OUT))
    except Exception as error:
        is_known = isinstance(error, InputError | SolveError | OSError)
        return str(error) if is_known else f"Internal error: {error!r}"
    return None
