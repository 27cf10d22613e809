"""Write a set of files whole, or not at all."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..parsing import refusal

OPERATION_FILES = ("schedule.csv", "report.html", "summary.json")
RULES_FILE = "rules_schedule.csv"
REPLAY_FILES = (RULES_FILE, *OPERATION_FILES)
BID_FILES = ("bids.csv", "summary.json")
JOURNALS = ".unfinished-replay"
STUDY_FILES = ("study.html", "study.csv")
FULL_YEAR_FILE = "full_year.csv"
WORKBOOK_FILE = "business_case.xlsx"
DESIGN_FILES = ("plant.yaml", FULL_YEAR_FILE, WORKBOOK_FILE, *OPERATION_FILES)


def check_writable(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse before long work what would fail after it, or would overwrite an input."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        problem = f"cannot be written to ({error.strerror})"
        raise refusal(folder, problem, "Choose another folder.") from None
    for target in (folder / name for name in names):
        if target.is_dir():
            raise refusal(target, "is a folder, where a result must go", "Choose another folder.")
        if target.exists() and any(target.samefile(path) for path in inputs):
            raise refusal(target, "is an input, and would be overwritten", "Choose another folder.")


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    """Nothing is moved into place until every file is complete. The last one named moves last."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
        for name, content in contents.items():
            as_bytes = content if isinstance(content, bytes) else content.encode()
            Path(staging, name).write_bytes(as_bytes)
        for name in contents:
            Path(staging, name).replace(folder / name)
