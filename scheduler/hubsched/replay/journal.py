"""What a replay has done so far. Saved now and then, it lets an interrupted replay resume."""

import hashlib
import tempfile
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from hubsched_model import Array, Plan, Series, State
from hubsched_model.carry import state_after
from hubsched_model.plan import end_soc_shortfalls_kwh
from hubsched_model.ports import schedule_columns

from ..forecast.forecaster import Issue
from ..inputs import SiteFile
from ..results.trace import Trace
from ..rolling.guides import estimated_counters

_SCALARS = "steps", "windows", "stopgaps", "gap", "unproven_gap", "last_first", "last_steps"


def digest(texts: Iterable[object], series: Iterable[Series]) -> str:
    """Of everything that a replay's outcome depends on."""
    hashed = hashlib.sha256(repr([version("hubsched"), *texts]).encode())
    for one in series:
        hashed.update(repr((one.start, one.steps, list(one.columns))).encode())
        for values in one.columns.values():
            hashed.update(values.tobytes())
    return hashed.hexdigest()[:16]


class Journal:
    def __init__(self, site_file: SiteFile, actual: Series, path: Path | None) -> None:
        """It goes on from what `path` holds."""
        self._site_file, self._actual, self._path = site_file, actual, path
        self._names, horizon = schedule_columns(site_file.site), site_file.horizon_steps
        estimated = estimated_counters(site_file.site)
        self._guides = [f"{own.name}{part}" for own in estimated for part in ("", "@due")]
        shapes = {
            "executed": (len(self._names), actual.steps),
            "expected": (len(actual.columns), actual.steps),
            "costs": (2, actual.steps),
            "last_plan": (len(self._names), horizon),
            "guides": (len(self._guides),),
            "values": (len(site_file.site.storages),),
            "marginal_costs": (len(site_file.site.goods), actual.steps),
            "stalls": (len(site_file.site.machines), actual.steps),
            "error_sums": (len(site_file.columns), horizon),
            "error_counts": (horizon,),
            "below_end_soc": (len(site_file.site.storages),),
        } | dict.fromkeys(_SCALARS, ())
        self._kept = _loaded(path, shapes) or {
            name: np.zeros(shape) for name, shape in shapes.items()
        }
        self.resumed_at = self.now if self.steps else None

    @property
    def steps(self) -> int:
        return int(self._kept["steps"])

    @property
    def now(self) -> datetime:
        return self._actual.time(self.steps)

    @property
    def state(self) -> State:
        site, first = self._site_file.site, self._site_file.initial_state
        done = self._executed().schedule
        return state_after(site, first, done, self._actual) if self.steps else first

    @property
    def last_schedule(self) -> Series | None:
        first, steps = int(self._kept["last_first"]), int(self._kept["last_steps"])
        columns = dict(zip(self._names, self._kept["last_plan"][:, :steps].copy(), strict=True))
        return (
            Series(self._actual.time(first), self._actual.step, steps, columns) if steps else None
        )

    @property
    def values_per_kwh(self) -> dict[str, float]:
        names = (unit.name for unit in self._site_file.site.storages)
        last = dict(zip(names, self._kept["values"].tolist(), strict=True))
        return last if self.steps else self._site_file.initial_values_per_kwh

    @property
    def guides(self) -> dict[str, float]:
        return {k: v for k, v in zip(self._guides, self._kept["guides"].tolist(), strict=True) if v}

    def add(self, issue: Issue, truth: Series, plan: Plan, executed: Plan) -> None:
        """One window. `truth` is what then came about in all its steps."""
        kept, first, count, ahead = self._kept, self.steps, executed.schedule.steps, truth.steps
        done, site = slice(first, first + count), self._site_file.site
        forecast = np.reshape([issue.window[name] for name in self._actual.columns], (-1, ahead))
        misses = [issue.window[name] - truth[name] for name in self._site_file.columns]
        errors, unknown = np.abs(np.reshape(misses, (-1, ahead))), np.full(count, np.nan)
        kept["marginal_costs"][:, done] = [
            executed.marginal_costs.get(g, unknown) for g in site.goods
        ]
        kept["executed"][:, done] = [executed.schedule[name] for name in self._names]
        for stalls, machine in zip(kept["stalls"], site.machines, strict=True):
            stalls[done] = executed.stalled(machine.name)
        kept["expected"][:, done] = forecast[:, :count]
        kept["costs"][:, done] = executed.step_cost, plan.step_cost[:count]
        last_plan = np.zeros_like(kept["last_plan"])
        last_plan[:, :ahead] = [plan.schedule[name] for name in self._names]
        reached = np.arange(self._site_file.horizon_steps) < ahead
        below = end_soc_shortfalls_kwh(site, plan)
        changes = {
            "last_plan": last_plan,
            "guides": [plan.guides.get(name, 0.0) for name in self._guides],
            "values": [plan.values_per_kwh.get(unit.name, 0.0) for unit in site.storages],
            "error_sums": kept["error_sums"] + np.pad(errors, ((0, 0), (0, reached.size - ahead))),
            "error_counts": kept["error_counts"] + reached,
            "below_end_soc": kept["below_end_soc"] + [unit.name in below for unit in site.storages],
            "steps": first + count,
            "windows": kept["windows"] + 1,
            "stopgaps": kept["stopgaps"] + issue.is_stopgap,
            "gap": max(float(kept["gap"]), plan.gap),
            "unproven_gap": max(float(kept["unproven_gap"]), 0.0 if plan.is_proven else plan.gap),
            "last_first": first,
            "last_steps": ahead,
        }
        # In one assignment, so that Ctrl-C cannot leave a window half counted.
        self._kept = kept | {name: np.asarray(value, float) for name, value in changes.items()}

    def save(self) -> None:
        if self._path and self.steps:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._path.parent) as staging:
                np.savez(staged := Path(staging, "journal.npz"), allow_pickle=False, **self._kept)
                staged.replace(self._path)

    def trace(self) -> Trace:
        kept, data, storages = self._kept, self._actual.columns, self._site_file.site.storages
        is_seen = kept["error_counts"] > 0
        errors = kept["error_sums"][:, is_seen] / kept["error_counts"][is_seen]
        below = zip(storages, kept["below_end_soc"].tolist(), strict=True)
        return Trace(
            executed=self._executed(),
            planned_cost=kept["costs"][1],
            expected=replace(self._actual, columns=dict(zip(data, kept["expected"], strict=True))),
            errors=dict(zip(self._site_file.columns, errors, strict=True)),
            windows=int(kept["windows"]),
            unproven_gap=float(kept["unproven_gap"]),
            stopgap_windows=int(kept["stopgaps"]),
            windows_below_end_soc={unit.name: int(count) for unit, count in below if count},
            resumed_at=self.resumed_at,
        )

    def _executed(self) -> Plan:
        columns = dict(zip(self._names, self._kept["executed"], strict=True))
        whole = Plan(
            replace(self._actual, columns=columns), self._kept["costs"][0], float(self._kept["gap"])
        )
        costs = dict(zip(self._site_file.site.goods, self._kept["marginal_costs"], strict=True))
        stalls = zip(self._site_file.site.machines, self._kept["stalls"] > 0, strict=True)
        named = {machine.name: flags for machine, flags in stalls if flags.any()}
        return replace(whole, marginal_costs=costs, stalls=named).part(0, self.steps)


def _loaded(path: Path | None, shapes: dict[str, tuple[int, ...]]) -> dict[str, Array] | None:
    """A damaged file costs only the time to do its windows again."""
    if path is None:
        return None
    try:
        with np.load(path) as stored:
            kept = {name: stored[name] for name in shapes}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    return kept if all(kept[name].shape == shape for name, shape in shapes.items()) else None
