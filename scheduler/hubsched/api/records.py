"""These functions read a daemon's record."""

from datetime import datetime
from pathlib import Path

from ..progress import Progress, silent
from ..results.account import Account
from ..results.calibration import CALIBRATION_FILE, Calibration
from ..results.folder import (
    check_writable,
    write_files,
)
from .arguments import File, require_times


def export_record(
    state: File,
    out: File,
    *,
    cycle: int | datetime | str | None = None,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
) -> list[str]:
    """Write one cycle for `plan_window`, or else a period for `replay_period`. Return notes.

    `cycle` is a cycle's number, a time at which it was in force, or "last".
    """
    from ..service.record.export import export

    require_times(cycle=None if isinstance(cycle, int) else cycle, start=start, end=end)
    return export(Path(state), Path(out), cycle, start, end)


def write_account(
    state: File, out: File | None = None, *, month: str | None = None, progress: Progress = silent
) -> Account:
    """Write a month's costs by item, and what the scheduler earned. The daemon may be running.

    `month` is like "2026-03", or else the last one that has ended. `out` is else account-MONTH.
    """
    from ..service.evidence import account

    return account.write_account(Path(state), None if out is None else Path(out), month, progress)


def calibrate(
    state: File,
    out: File | None = None,
    *,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
) -> Calibration:
    """Fit the machines and storages to a daemon's record, which stays as it is.

    A page of charts goes into `out`, if it is given.
    """
    from ..service.calibration.run import fit_record

    require_times(start=start, end=end)
    if out is not None:
        check_writable(Path(out), [CALIBRATION_FILE])
    calibration = fit_record(Path(state), start, end)
    if out is not None:
        from ..report.calibration_page import render_calibration

        write_files(Path(out), {CALIBRATION_FILE: render_calibration(calibration)})
    return calibration
