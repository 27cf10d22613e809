"""Test hubsched as a user installs it, with the oldest versions allowed or with the newest.

The files are installed into a fresh environment under build/, where the source cannot be imported.
It runs the tests in quick_tests.txt, and each notebook from an empty folder.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
UV = sys.executable, "-m", "uv", "--quiet"
EXTRAS = "bacnet", "cluster", "opcua"
NOTEBOOK_TOOLS = "ipykernel", "matplotlib", "nbclient"
ORIGINS = "wheel", "git"


@dataclass(frozen=True)
class Edge:
    python: str
    resolution: str
    origin: str


EDGES = {
    "oldest": Edge("3.11", "lowest-direct", "wheel"),
    "newest": Edge("3.14", "highest", "git"),
}


def run(*command: str | Path, cwd: str | Path = ROOT) -> None:
    # The tests start many processes, which must not each compile the libraries.
    unwanted = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
    variables = {name: value for name, value in os.environ.items() if name not in unwanted}
    if subprocess.run(command, cwd=cwd, env=variables).returncode:
        sys.exit(f"This failed: {' '.join(map(str, command))}")


def program(environment: Path, name: str) -> Path:
    return environment / ("Scripts" if os.name == "nt" else "bin") / name


def interpreter(version: str, folder: Path) -> str | Path:
    """Take Python from conda-forge if micromamba is there, or leave it to uv to find or fetch."""
    if version == "{}.{}".format(*sys.version_info):
        return sys.executable
    if not shutil.which("micromamba"):
        return version
    channel = "--override-channels", "--channel", "conda-forge"
    run("micromamba", "create", "-qy", "--prefix", folder, *channel, f"python={version}")
    return folder


def snapshot(source: Path) -> None:
    """Commit the working tree to a repository of its own, so that uncommitted changes count."""
    git = "git", "-C", source, "-c", "user.name=check", "-c", "user.email=check@localhost"
    source.mkdir(parents=True)
    run(*git, "init", "--quiet")
    run(*git, "--work-tree", ROOT, "add", "--all")
    run(*git, "commit", "--quiet", "--no-gpg-sign", "--no-verify", "--message", "Snapshot")
    run(*git, "checkout", "--quiet", "--", ".")


def install(folder: Path, edge: Edge, python: str | None, origins: tuple[str, ...]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    source, pins = folder / "source", folder / "constraints.txt"
    snapshot(source)
    choice = "--python", python or interpreter(edge.python, folder / "python")
    # The tools of the tests have no lower bounds, so they are left out of this resolution.
    resolve = "--resolution", edge.resolution, *(f"--extra={extra}" for extra in EXTRAS)
    run(*UV, "pip", "compile", *choice, *resolve, "pyproject.toml", "-o", pins, cwd=source)
    for origin in origins:
        if origin == "wheel":
            run(*UV, "build", *choice, "--out-dir", folder, source)
            address = next(folder.glob("*.whl")).as_uri()
        else:
            address = f"git+{source.as_uri()}"
        run(*UV, "venv", *choice, folder / origin)
        wanted = f"hubsched[test] @ {address}", *NOTEBOOK_TOOLS
        run(*UV, "pip", "install", "--python", folder / origin, "--constraint", pins, *wanted)


def run_notebooks(environment: Path, source: Path) -> None:
    if not (notebooks := sorted((source / "docs" / "tutorials").glob("*.ipynb"))):
        sys.exit("There is no notebook in docs/tutorials.")
    for notebook in notebooks:
        with tempfile.TemporaryDirectory() as empty:
            run(program(environment, "jupyter-execute"), shutil.copy(notebook, empty), cwd=empty)


def run_demo(environment: Path) -> None:
    with tempfile.TemporaryDirectory() as empty:
        run(program(environment, "hubsched"), "demo", cwd=empty)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edge", choices=EDGES)
    parser.add_argument("--python", help="the path of the interpreter to use")
    parser.add_argument(
        "--full",
        action="store_true",
        help="run the demo too, and install from both a wheel and a git URL",
    )
    parser.add_argument("--only", choices=("install", "run"), help="do one of the two stages")
    options = parser.parse_args()
    edge, folder = EDGES[options.edge], ROOT / "build" / options.edge
    origins = ORIGINS if options.full else (edge.origin,)
    if options.only != "run":
        python = options.python and str(Path(options.python).absolute())
        install(folder, edge, python, origins)
    if options.only != "install":
        source = folder / "source"
        run(program(folder / edge.origin, "pytest"), "-q", "@.ci/quick_tests.txt", cwd=source)
        for origin in origins:
            run_notebooks(folder / origin, source)
            if options.full:
                run_demo(folder / origin)
            print(f"The {options.edge} versions passed, with hubsched from {origin}.")


if __name__ == "__main__":
    main()
