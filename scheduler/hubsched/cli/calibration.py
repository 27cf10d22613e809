from collections.abc import Sequence
from pathlib import Path

import typer

from ..results.calibration import CALIBRATION_FILE, Calibration
from .terminal import console, show_notes


def show_calibration(calibration: Calibration, folder: Path | None) -> None:
    """Only the keys go to standard output, as they stand in a site file."""
    errors = console(stderr=True)
    errors.print(f"Calibration of {calibration.site}", style="bold")
    errors.print(calibration.scope)
    _show_table([*calibration.machine_rows()], text_columns=2)
    _show_table([*calibration.storage_rows()], text_columns=3)
    errors.print()
    show_notes(calibration.notes)
    errors.print(calibration.headline, style="bold")
    if folder:
        errors.print(f"Open {folder / CALIBRATION_FILE} in a browser.")
    typer.echo(calibration.as_yaml().encode(), nl=False)


def _show_table(rows: Sequence[Sequence[str]], text_columns: int) -> None:
    """A row keeps to one line, whatever the terminal's width, so that it can be searched."""
    if len(rows) > 1:
        errors, widths = console(stderr=True), [max(map(len, c)) for c in zip(*rows, strict=True)]
        errors.print()
        for row in rows:
            cells = (
                text.ljust(width) if place < text_columns else text.rjust(width)
                for place, (text, width) in enumerate(zip(row, widths, strict=True))
            )
            errors.print("  ".join(cells), style="bold" if row is rows[0] else "")
