"""Write a set of files whole, or not at all."""

import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from secrets import token_hex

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
        with staging_in(existing):
            pass
    except OSError as error:
        problem = f"cannot be written to ({error.strerror})"
        raise refusal(folder, problem, "Choose another folder.") from None
    for target in (folder / name for name in names):
        if target.is_dir():
            raise refusal(target, "is a folder, where a result must go", "Choose another folder.")
        if target.exists() and any(target.samefile(path) for path in inputs):
            raise refusal(target, "is an input, and would be overwritten", "Choose another folder.")
        if sys.platform == "win32" and target.exists():
            try:
                target.open("ab").close()
            except PermissionError:
                problem = "is open in another program, or is read-only"
                raise refusal(target, problem, "Close it, or choose another folder.") from None


@contextmanager
def staging_in(folder: Path) -> Iterator[Path]:
    """On Windows, tempfile hangs in a forbidden folder, and what it makes stays private."""
    (staging := folder / f".writing-{token_hex(4)}").mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    """Nothing is moved into place until every file is complete. The last one named moves last."""
    folder.mkdir(parents=True, exist_ok=True)
    with staging_in(folder) as staging:
        for name, content in contents.items():
            as_bytes = content if isinstance(content, bytes) else content.encode()
            Path(staging, name).write_bytes(as_bytes)
        for name in contents:
            Path(staging, name).replace(folder / name)
