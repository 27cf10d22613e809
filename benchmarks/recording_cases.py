"""These are the cases of recording.py. A name begins with the kind of its case.

They use only the public API and the helpers of the tests, so that one script can record two trees
whose internals differ.
"""

import hashlib
import math
import random
import runpy
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import pandas as pd
import yaml

import conftest
import desk
import hubsched
from random_sites import CONTRACTS_START, contract_site, looping_site, random_site, real_site
from sites import Workshop

Outcome = dict[str, Any]
Columns = dict[str, list[float]]
Case = tuple[str, Callable[[Path], Outcome]]

TIME_LIMIT_S = 36_000
"""No run comes near it, so the clock decides nothing."""
HISTORY_DAYS = 30
GENERATORS: dict[str, Callable[..., Any]] = {
    "random": partial(random_site, machines=3, end_socs=(None, None, 0.5)),
    "real": partial(real_site, machines=3),
    "looping": looping_site,
    "contract": contract_site,
}
MEASURED_SITES = {
    "battery": ("league/battery/plant.yaml", "2022-05-30"),
    "chp": ("league/chp/plant.yaml", "2022-03-26"),
    "heat_pump": ("league/heat_pump/plant.yaml", "2022-01-09"),
    "hybrid": ("league/hybrid/plant.yaml", "2022-01-30"),
    "town": ("sites/town/plant.yaml", "2024-02-28"),
    "campus": ("sites/campus/plant.yaml", "2016-09-30"),
    "trondheim": ("published/trondheim/site.yaml", "2022-01-30"),
}
"""Each has its first day, which is near the end of a month, a retraining or a change of clocks."""


class SiteWithData(NamedTuple):
    values: dict[str, Any]
    columns: Columns
    minutes: int

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(tuple(self)).encode()).hexdigest()[:12]

    def files(self, shop: Workshop) -> tuple[Path, Path]:
        data = shop.data(self.columns, minutes=self.minutes, start=CONTRACTS_START)
        return shop.site(self.values), data


def made_up(generator: str, seed: int, steps: int, **options: Any) -> SiteWithData:
    site = SiteWithData(*GENERATORS[generator](seed, steps=steps, **options))
    site.values["schedule"].pop("longer_steps", None)
    return site


def rolling(generator: str, seed: int, steps: int) -> SiteWithData:
    site = made_up(generator, seed, steps)
    if generator != "looping":
        every = (1, 1, 2, 3)[seed % 4] * site.minutes
        site.values["schedule"] |= {"horizon": f"{6 * site.minutes}min", "every": f"{every}min"}
    return site


def history_of(generator: str, seed: int, minutes: int) -> Columns:
    return made_up(generator, seed, HISTORY_DAYS * 1440 // minutes).columns


def without_times(value: Any) -> Any:
    """Leave out what measures the computer, and not the site."""
    if isinstance(value, dict):
        return {key: without_times(entry) for key, entry in value.items() if "seconds" not in key}
    return [without_times(entry) for entry in value] if isinstance(value, list) else value


def rows_of(table: pd.DataFrame | None) -> list[Any]:
    if table is None:
        return []
    return list(table.assign(time=[time.timestamp() for time in table.index]).to_dict("records"))


def outcome_of(command: Callable[..., hubsched.Result], *files: Path, **options: Any) -> Outcome:
    try:
        result = command(*files, time_limit=TIME_LIMIT_S, **options)
    except hubsched.SolveError as error:
        return {"failed": 1, "why": str(error)}
    return {
        "cost": result.summary.get("total_annual_cost", result.summary["operating_cost"]),
        "schedule": rows_of(result.schedule),
        "full_year": rows_of(result.full_year),
        "summary": without_times(result.summary),
    }


def made_up_plan(generator: str, seed: int, folder: Path) -> Outcome:
    site = made_up(generator, seed, 12)
    files, gap = site.files(Workshop(folder)), None if seed % 3 else 0
    return outcome_of(hubsched.plan_window, *files, gap=gap) | {"inputs": site.digest}


def archive(shop: Workshop, site: SiteWithData, seed: int) -> Path:
    """Write noisy forecasts, which are issued every four steps and foresee no outage."""
    rng, step = random.Random(seed), timedelta(minutes=site.minutes)
    steps, lines = len(site.columns["buy"]), [",".join(["issue_time,valid_time", *site.columns])]
    for issue in range(0, steps, 4):
        for row in range(issue, min(issue + 9, steps)):
            values = {n: 1 if n.endswith("fit") else c[row] for n, c in site.columns.items()}
            for name in ("power", "heat", "sun"):
                values[name] *= rng.uniform(0.6, 1.4)
            times = [(CONTRACTS_START + index * step).isoformat() for index in (issue, row)]
            lines.append(",".join([*times, *map(str, values.values())]))
    return Path(shop.file("issued.csv", "\n".join(lines)))


def made_up_replay(generator: str, seed: int, forecast: str, folder: Path) -> Outcome:
    shop, site = Workshop(folder), rolling(generator, seed, 16)
    options: dict[str, Any] = {"gap": None if seed % 5 else 0, "compare": seed % 3 == 0}
    options["forecast"] = archive(shop, site, seed) if forecast == "archived" else forecast
    if forecast == "learned" or seed % 7 == 0:
        first = CONTRACTS_START - timedelta(days=HISTORY_DAYS)
        past = history_of(generator, seed, site.minutes)
        options["history"] = shop.data(past, "history.csv", site.minutes, first)
    outcome = outcome_of(hubsched.replay_period, *site.files(shop), **options)
    return outcome | {"inputs": site.digest}


def daily_columns(site: SiteWithData, seed: int) -> Columns:
    """Give the loads and the sun a daily shape and a trend, so that typical days differ."""
    rng, per_day, columns = random.Random(seed), 1440 // site.minutes, dict(site.columns)
    levels = [rng.uniform(0.6, 1.2) for _ in range(len(columns["buy"]) // per_day)]
    for name in ("power", "heat", "sun"):
        mean = sum(columns[name]) / len(columns[name])
        shape = [mean * (1 - 0.5 * math.cos(math.tau * row / per_day)) for row in range(per_day)]
        columns[name] = [
            round(levels[row // per_day] * (0.8 * shape[row % per_day] + 0.2 * value), 3)
            for row, value in enumerate(columns[name])
        ]
    return columns


def made_up_design(
    generator: str, seed: int, days: int, keys: dict[str, Any], folder: Path, **options: Any
) -> Outcome:
    sizes = {"machines": 2} | ({"minutes": 240} if generator == "contract" else {})
    site = made_up(generator, seed, 6 * days, candidates=True, **sizes)._replace(minutes=240)
    site.values["schedule"] = {"step": "4h", "horizon": "24h", "every": "4h"}
    for section, entries in keys.items():
        site.values[section] = site.values.get(section, {}) | entries
    site = site._replace(columns=daily_columns(site, seed))
    outcome = outcome_of(hubsched.design_plant, *site.files(Workshop(folder)), **options)
    return outcome | {"inputs": site.digest}


def made_up_designs() -> Iterator[Case]:
    grid = {"good": "power", "buy_price": "buy"}
    charged = {"networks": {"grid": grid | {"demand_charge_per_kw_month": 12}}}
    capped = {"budgets": {"gas": {"of": "gas", "period": "month", "max": 9000}}}
    margin = {"design": {"demand_margin": 0.15}, "networks": {"grid": grid | {"max_import_kw": 90}}}
    two_days = {"typical_days": 2}
    designs: dict[str, tuple[str, int, int, dict[str, Any], dict[str, Any]]] = {
        "typical_days": ("random", 1, 10, {}, two_days),
        "default_days": ("random", 2, 16, {}, {}),
        "every_step": ("real", 3, 2, {}, {}),
        "single_milp": ("real", 4, 2, {}, {"full": True, "gap": 0}),
        "margin": ("random", 5, 8, margin, two_days),
        "budget": ("random", 6, 8, capped, two_days),
        "demand_charge": ("random", 7, 8, charged, two_days),
        "firm_supply": ("random", 8, 8, {"design": {"largest_unit_out": ["heat"]}}, two_days),
        "real": ("real", 9, 8, {}, two_days),
        "contracts": ("contract", 10, 8, {}, two_days),
    }
    for name, (*site, options) in designs.items():
        yield f"design-{name}", partial(made_up_design, *site, **options)


def disturb(hub: desk.Desk, site: SiteWithData, rng: random.Random) -> None:
    step, event = timedelta(minutes=site.minutes), rng.randrange(8)
    machine = rng.choice([name for name in site.values["machines"] if name.startswith("unit")])
    if event == 0:
        hub.measure({f"{machine}.on": rng.randrange(2)})
    elif event == 1:
        size_kw = site.values["machines"][machine]["size_kw"]
        hub.measure({f"{machine}.input_kw": rng.uniform(0, 1.3) * size_kw})
    elif event == 2:
        sizes_kwh = {name: unit["size_kwh"] for name, unit in site.values["storages"].items()}
        levels = {f"{name}.soc_kwh": rng.uniform(0, 1.1) * kwh for name, kwh in sizes_kwh.items()}
        hub.measure(levels | {"heat": rng.uniform(0, 200)})
    elif event == 3 and not hub.view("override_views"):
        end = (hub.clock.time + rng.uniform(0.1, 4) * step).isoformat()
        hub.override(rng.choice(["must_run", "unavailable"]), machine=machine, end=end)
    elif event == 4:
        hub.controller.save()
        hub.restart()
    elif event == 5 and rng.random() < 0.4:
        hub.set_clock(seconds=rng.uniform(-2, 2) * step.total_seconds())
    elif event == 6:
        hub.clock.time += rng.choice([0.1, 0.5, 3]) * step


def operate(hub: desk.Desk, actual: Callable[[], dict[str, float]], step: timedelta) -> None:
    """Let one step pass, in which the meters show the setpoints and the actual demand."""
    setpoints = hub.view("setpoints_view")["values"]
    hub.clock.time += step / 2
    has_machines = any(name.endswith(".on") for name in setpoints)
    metered = (".on", ".input_kw") if has_machines else (".import_kw",)
    meters = {name: value for name, value in setpoints.items() if name.endswith(metered)}
    hub.measure(meters | actual())
    hub.clock.time += step / 2


def walk(
    folder: Path,
    site: SiteWithData,
    start: datetime,
    *,
    cycles: int,
    past_steps: int = 0,
    gap: float | None = None,
    events_seed: int | None = None,
) -> Outcome:
    """Run the daemon on a set clock. It is sent the data's future only if it has no past."""
    tests = Path(desk.__file__).parent
    booked = runpy.run_path(str(next(tests.rglob("evidence/test_costs.py"))))["booked"]
    rng, step, views = random.Random(events_seed or 0), timedelta(minutes=site.minutes), []
    loads = [load["demand_kw"] for load in site.values["loads"].values()]
    known = {name: column[: past_steps or None] for name, column in site.columns.items()}
    solving = desk.SolverOptions(gap)
    with (
        closing(conftest.Solver()) as solver,
        closing(conftest.Solver()) as failing,
        patch.object(desk, "SolverOptions", lambda *_, **__: solving),
    ):
        failing.abort()
        hub = desk.Desk(Workshop(folder), solver, site.values, None, start=start)
        hub.send(known, hours=-past_steps * site.minutes / 60, minutes=site.minutes)

        def actual() -> dict[str, float]:
            row = past_steps + (hub.clock.time - start) // step
            return {name: site.columns[name][row] * rng.uniform(0.9, 1.1) for name in loads}

        for number in range(cycles):
            if events_seed is not None:
                disturb(hub, site, rng)
                hub.solver = failing if rng.random() < 0.3 else solver
            hub.cycle()
            names = ("plan_view", "setpoints_view", "state_view", "alarm_views")
            views.append({name: hub.view(name) for name in names})
            operate(hub, actual, step)
            if number % 5 == 4:
                views[-1]["costs"] = booked(hub)
        hub.clock.time += timedelta(minutes=2)
        costs = booked(hub)
        notes = hubsched.export_record(hub.folder, folder / "out", cycle="last")
        hub.stop()
    exported = yaml.safe_load((folder / "out" / "site.yaml").read_bytes())
    return {
        "cost": sum(view["plan_view"]["operating_cost"] for view in views),
        "cycles": views,
        "costs": costs,
        "export": {"notes": notes, "site": exported},
        "inputs": site.digest,
    }


def made_up_walk(generator: str, seed: int, course: str, folder: Path) -> Outcome:
    site, past_steps = rolling(generator, seed, 40), 0
    site.values["service"] = {"control": seed % 3 > 0}
    if course == "learned":
        site.values["forecast"] = {"source": "learned"}
        past = history_of(generator, seed, site.minutes)
        site = site._replace(columns={name: past[name] + site.columns[name] for name in past})
        past_steps = len(past["buy"])
    return walk(
        folder,
        site,
        CONTRACTS_START,
        cycles=14,
        past_steps=past_steps,
        gap=None if seed % 4 else 0,
        events_seed=seed if course == "events" else None,
    )


def measured_walk(path: Path, day: str, keys: dict[str, Any], folder: Path) -> Outcome:
    values = yaml.safe_load(path.read_bytes()) | keys
    values["forecast"] = values.get("forecast", {}) | {"source": "learned"}
    files = [path.with_name(name) for name in ("history.csv", "year.csv")]
    table = pd.concat(pd.read_csv(file, index_col="time", parse_dates=True) for file in files)
    start, past_steps = pd.Timestamp(day, tz="UTC") + timedelta(hours=42), 60 * 24
    table = table[start - timedelta(hours=past_steps) : start + timedelta(days=1)]
    site = SiteWithData(values, table.to_dict("list"), 60)
    return walk(folder, site, start.to_pydatetime(), cycles=10, past_steps=past_steps)


def measured_run(
    command: Callable[..., hubsched.Result],
    path: Path,
    folder: Path,
    keys: dict[str, Any] | None = None,
    **options: Any,
) -> Outcome:
    site = Workshop(folder).site(yaml.safe_load(path.read_bytes()) | (keys or {}))
    data = path.with_name("data.csv" if path.with_name("data.csv").exists() else "year.csv")
    return outcome_of(command, site, data, **options)


def measured_replay(path: Path, day: str, days: int, folder: Path, **options: Any) -> Outcome:
    start = datetime.fromisoformat(day)
    period = {"start": start, "end": start + timedelta(days=days)}
    options = {"forecast": "learned", "history": path.with_name("history.csv")} | period | options
    return measured_run(hubsched.replay_period, path, folder, **options)


def shared_cases(shared: Path) -> Iterator[Case]:
    for path in sorted(shared.glob("cases/*/site.yaml")):
        kind = "design" if "design" in yaml.safe_load(path.read_bytes()) else "plan"
        command = hubsched.design_plant if kind == "design" else hubsched.plan_window
        yield f"{kind}-case-{path.parent.name}", partial(measured_run, command, path)
    sites = {name: (shared / file, day) for name, (file, day) in MEASURED_SITES.items()}
    for name, (path, day) in sites.items():
        yield f"plan-site-{name}", partial(measured_run, hubsched.plan_window, path, start=day)
        days = 2 if name == "campus" else 3
        yield f"replay-site-{name}", partial(measured_replay, path, day, days)
    hours = {"budgets": {"hours": {"of": "chp.on", "period": "month", "max": 200}}}
    path = sites["chp"][0]
    yield "replay-site-chp-budget", partial(measured_replay, path, "2022-03-01", 2, keys=hours)
    yield (
        "replay-site-battery-compare",
        partial(measured_replay, *sites["battery"], 2, compare=True),
    )
    yield "walk-site-hybrid-budget", partial(measured_walk, *sites["hybrid"], hours)
    yield "walk-site-trondheim", partial(measured_walk, *sites["trondheim"], {})


def cases(shared: Path | None) -> Iterator[Case]:
    for generator in GENERATORS:
        for seed in range(6):
            yield f"plan-{generator}-{seed}", partial(made_up_plan, generator, seed)
    for generator in GENERATORS:
        forecasts = ("perfect", "naive", "archived", "learned")
        for seed in range(10 if generator in ("looping", "contract") else 8):
            forecast = forecasts[(seed + seed // 4) % 4]
            name = f"replay-{generator}-{seed}-{forecast}"
            yield name, partial(made_up_replay, generator, seed, forecast)
    for index, generator in enumerate(GENERATORS):
        for seed, course in enumerate(("steady", "events", "learned"), 3 * index + 1):
            name = f"walk-{generator}-{seed}-{course}"
            yield name, partial(made_up_walk, generator, seed, course)
    yield from made_up_designs()
    if shared:
        yield from shared_cases(shared)
