"""Check a new override, or a new site file, against the overrides that stand."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from ..parsing import refusal
from .setup import Setup
from .snapshot import Snapshot
from .tracking import Override

MAX_OVERRIDES = 1000


def repeated_number(standing: Mapping[int, Override], new: Override, now: datetime) -> int | None:
    """Of two ordered inputs the later counts, so an earlier one is not repeated but given anew."""
    for number, old in reversed(list(standing.items())):
        if max(old.start, now) == max(new.start, now) and replace(old, start=new.start) == new:
            return number
        if old.machine == new.machine and old.input_kw is not None:
            break
    return None


def require_fit(standing: Mapping[int, Override], new: Override) -> None:
    for number, old in standing.items():
        if old.machine == new.machine and old.kind != new.kind and old.overlaps(new.start, new.end):
            problem = f"contradicts override {number}, which makes it {old.kind}"
            raise refusal(new.machine, problem, "Remove that one first.")
    if len(standing) >= MAX_OVERRIDES:
        raise refusal("overrides", f"the limit of {MAX_OVERRIDES:,} is reached", "Remove some.")


def require_machines_kept(snapshot: Snapshot, new: Setup) -> None:
    """A machine that is out would be told to run under a new name."""
    tracks = snapshot.tracker.machines
    gone = tracks.keys() - {machine.name for machine in new.site.machines}
    for number, override in snapshot.overrides.items():
        if override.machine in gone and override.overlaps(snapshot.now, None):
            problem = f"is not in the new site file, and override {number} stands for it"
            raise refusal(override.machine, problem, "Remove that override first.")
    for name in sorted(gone):
        if tracks[name].failure and snapshot.setup.needs_reset(name):
            raise refusal(name, "is not in the new site file, and has failed", "Reset it first.")
