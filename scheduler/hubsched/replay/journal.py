"""The journal tallies a replay's windows, and is saved so that an interrupted one can resume."""

import hashlib
import json
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from hubsched_model import Array, Plan, Series
from hubsched_model.plan import end_soc_shortfalls_kwh, may_stall
from hubsched_model.ports import schedule_columns

from ..control.loop import Loop, Turn
from ..control.memory import as_stored, from_stored
from ..inputs import SiteFile
from ..results.trace import Trace


def digest(texts: Iterable[object], series: Iterable[Series]) -> str:
    hashed = hashlib.sha256(repr([version("hubsched"), *texts]).encode())
    for one in series:
        hashed.update(repr((one.start, one.steps, list(one.columns))).encode())
        for values in one.columns.values():
            hashed.update(values.tobytes())
    return hashed.hexdigest()[:16]


class Journal:
    def __init__(
        self, site_file: SiteFile, loop: Loop, path: Path | None, positions_kw: Mapping[str, Array]
    ) -> None:
        """Move the loop on to where the file at `path` left off, and fill in what was traded."""
        self._positions_kw = positions_kw
        self._site_file, self._loop, self._path = site_file, loop, path
        horizon, actual = site_file.horizon_steps, loop.actual
        shapes = {
            "expected": (len(actual.columns), actual.steps),
            "planned_cost": (actual.steps,),
            "error_sums": (len(site_file.columns), horizon),
            "error_counts": (horizon,),
            "below_end_soc": (len(loop.site.storages),),
        } | dict.fromkeys(("windows", "stopgaps", "unproven_gap"), ())
        tallies = self._resume(shapes) or {name: np.zeros(shape) for name, shape in shapes.items()}
        self._done = loop.steps, loop.memory, tallies
        self._resumed_at = loop.now if loop.steps else None

    def add(self, turn: Turn, data: Series) -> None:
        (first, _, tallies), loop, plan = self._done, self._loop, turn.plan
        forecast, count = turn.outlook.series, loop.steps - first
        truth = data.part(data.index(forecast.start), forecast.steps)
        for row, name in zip(tallies["expected"], loop.actual.columns, strict=True):
            row[first : loop.steps] = forecast[name][:count]
        tallies["planned_cost"][first : loop.steps] = plan.step_cost[:count]
        error_sums, error_counts = tallies["error_sums"].copy(), tallies["error_counts"].copy()
        for row, name in zip(error_sums, self._site_file.columns, strict=True):
            row[: truth.steps] += np.abs(forecast[name] - truth[name])
        error_counts[: truth.steps] += 1
        below = end_soc_shortfalls_kwh(loop.site, plan)
        changes = {
            "error_sums": error_sums,
            "error_counts": error_counts,
            "below_end_soc": tallies["below_end_soc"]
            + [u.name in below for u in loop.site.storages],
            "windows": tallies["windows"] + 1,
            "stopgaps": tallies["stopgaps"] + turn.outlook.is_stopgap,
            "unproven_gap": np.maximum(
                tallies["unproven_gap"], 0.0 if plan.is_proven else plan.gap
            ),
        }
        # One assignment keeps Ctrl-C from leaving a window half counted.
        self._done = loop.steps, loop.memory, tallies | changes

    def save(self) -> None:
        steps, memory, tallies = self._done
        if not (self._path and steps):
            return
        site, plan, unknown = self._loop.site, self._loop.executed(steps), np.full(steps, np.nan)
        arrays = tallies | {
            "memory": np.frombuffer(json.dumps(as_stored(memory)).encode(), np.uint8),
            "schedule": np.array(list(plan.schedule.columns.values())),
            "step_cost": plan.step_cost,
            "positions_kw": np.array([*self._positions_kw.values()]),
            "gap": np.array(plan.gap),
            "marginal_costs": np.array([plan.marginal_costs.get(g, unknown) for g in site.goods]),
            "stalls": np.array([plan.stalled(name) for name in may_stall(site)]),
        }
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._path.parent) as staging:
            np.savez(staged := Path(staging, "journal.npz"), allow_pickle=False, **arrays)
            staged.replace(self._path)

    def trace(self, executed: Plan) -> Trace:
        (*_, tallies), actual = self._done, self._loop.actual
        is_seen = tallies["error_counts"] > 0
        errors = tallies["error_sums"][:, is_seen] / tallies["error_counts"][is_seen]
        below = zip(self._loop.site.storages, tallies["below_end_soc"].tolist(), strict=True)
        expected = dict(zip(actual.columns, tallies["expected"], strict=True))
        return Trace(
            executed=executed,
            actual=actual,
            planned_cost=tallies["planned_cost"],
            expected=replace(actual, columns=expected),
            errors=dict(zip(self._site_file.columns, errors, strict=True)),
            windows=int(tallies["windows"]),
            unproven_gap=float(tallies["unproven_gap"]),
            stopgap_windows=int(tallies["stopgaps"]),
            windows_below_end_soc={unit.name: int(count) for unit, count in below if count},
            resumed_at=self._resumed_at,
        )

    def _resume(self, shapes: dict[str, tuple[int, ...]]) -> dict[str, Array] | None:
        """A damaged file costs only the time to do its windows again."""
        if self._path is None:
            return None
        loop, site = self._loop, self._loop.site
        try:
            with np.load(self._path) as saved:
                tallies = {name: saved[name].reshape(shape) for name, shape in shapes.items()}
                memory = from_stored(json.loads(saved["memory"].tobytes()))
                traded = [*zip(self._positions_kw.values(), saved["positions_kw"], strict=True)]
                columns = dict(zip(schedule_columns(site), saved["schedule"], strict=True))
                executed = Plan(
                    replace(loop.actual, steps=saved["step_cost"].size, columns=columns),
                    saved["step_cost"],
                    float(saved["gap"]),
                    marginal_costs=dict(zip(site.goods, saved["marginal_costs"], strict=True)),
                    stalls=dict(zip(may_stall(site), saved["stalls"], strict=True)),
                )
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        for positions_kw, saved_kw in traded:
            positions_kw[:] = saved_kw
        loop.resume(executed)
        loop.memory = memory
        return tallies
