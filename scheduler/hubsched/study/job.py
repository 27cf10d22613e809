"""One case, in a process of its own. It carries its files, so a worker needs no shared disk."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from threading import Event
from typing import Any

from hubsched_model import SolveError

from ..child import end_with_parent, module_command
from ..inputs import SolverOptions, load_inputs
from ..parsing import InputError
from ..progress import silent
from ..publish import publish

SITE_FILE = "site.yaml"
_OUT, _ERROR_FILE = "out", "error.txt"


@dataclass(frozen=True)
class Job:
    version: str
    command: str
    arguments: Mapping[str, Any]
    files: Mapping[str, bytes]


def run_job(job: Job, cancelled: Event | None = None) -> dict[str, str] | str:
    """The result files by name, or why there are none."""
    if job.version != version("hubsched"):
        return f"The worker has hubsched {version('hubsched')}, and the study {job.version}."
    with tempfile.TemporaryDirectory(prefix="hubsched-") as temporary:
        folder = Path(temporary)
        for name, content in job.files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
        command = module_command(
            "hubsched.study.job", temporary, job.command, json.dumps(job.arguments)
        )
        # In its own session, since Ctrl-C would make a design return an unfinished result.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
        ) as process:
            while process.returncode is None:
                if cancelled and cancelled.is_set():
                    process.kill()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
        if (folder / _ERROR_FILE).exists():
            return (folder / _ERROR_FILE).read_text(encoding="utf-8")
        if process.returncode:
            return f"Its process ended with status {process.returncode}."
        return {path.name: path.read_bytes().decode() for path in (folder / _OUT).iterdir()}


def _main(command: str, arguments: dict[str, Any]) -> None:
    if isinstance(arguments.get("forecast"), list):
        (arguments["forecast"],) = arguments["forecast"]
    try:
        data, history = ([*map(Path, arguments.pop(key, ()))] for key in ("data", "history"))
        arguments["solving"] = SolverOptions(
            *(arguments.pop(k, None) for k in SolverOptions._fields)
        )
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
        text = str(error) if is_known else f"Internal error: {error!r}"
        Path(_ERROR_FILE).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    end_with_parent()
    os.chdir(sys.argv[1])
    _main(sys.argv[2], json.loads(sys.argv[3]))
