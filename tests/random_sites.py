"""Seeded random sites that use every key of the model."""

import os
import random
import re
from datetime import UTC, datetime, timedelta
from functools import partial

from sites import schedule, site

SEEDS = range(int(os.environ.get("HUBSCHED_SEEDS", "20")))
GOODS = ["power", "heat"]


def random_site(seed, *, steps, machines, candidates=False, end_socs=(0,)):
    """A site file's values, its data, and its step in minutes."""
    rng = random.Random(seed)
    minutes = rng.choice([15, 30, 60, 120])

    def column(least, greatest):
        return [round(rng.uniform(least, greatest), 3) for _ in range(steps)]

    buy = column(-0.05, 0.4)
    columns = {
        "power": column(0, 150),
        "heat": column(0, 120),
        "gas": column(0.02, 0.06),
        "buy": buy,
        "sell": [round(price + rng.uniform(-0.1, 0.03), 3) for price in buy],
        "sun": column(0, 0.2),
        "cop": column(2, 4),
        "fit": [int(rng.random() > 0.3) for _ in range(steps)],
    }
    grid = {"good": "power", "buy_price": "buy"}
    grid |= _some(rng, 0.6, sell_price="sell", max_import_kw=120, max_export_kw=60)
    values = site(
        goods=GOODS,
        fuels={"gas": {"price": "gas"}},
        loads={good: {"good": good, "demand_kw": good} for good in GOODS},
        networks={"grid": grid} | _some(rng, 0.6, district={"good": "heat", "buy_price": 0.153}),
        machines={f"unit{n}": _machine(rng, minutes, candidates) for n in range(machines)},
        storages=_some(rng, 0.8, store=_storage(rng, candidates, end_socs)),
        renewables=_some(rng, 0.5, pv=_renewable(rng, candidates)),
        schedule=schedule(f"{minutes}min", f"{minutes * steps}min"),
    )
    if candidates:
        values["design"] = {"capital_charge_rate": 0.1} | _some(rng, 0.5, slots=1)
    return values, columns, minutes


def real_site(seed, *, candidates=False, **sizes):
    """With tariffs, CO2, curves and the other limits of real machines."""
    values, columns, minutes = random_site(seed, candidates=candidates, **sizes)
    rng = random.Random(-seed)
    columns["air"] = [round(rng.uniform(-15, 30), 1) for _ in columns["buy"]]
    rates = {"rates": [{"hours": "00:45-02:00", "value": 0.05}], "otherwise": 0}
    values |= _some(rng, 0.5, co2_price_per_kg="sun", spare_kw={"heat": 20})
    values["timezone"] = "America/Noronha"
    values["fuels"]["gas"]["co2_kg_per_kwh"] = 0.2
    values["networks"]["grid"] |= _some(
        rng,
        0.6,
        buy_price={"column": "buy", "factor": 1.1} | rates,
        co2_kg_per_kwh="sun",
        demand_charge_per_kw_month=0.3,
        demand_charge_per_kw_year=0.1,
    )
    for machine in values["machines"].values():
        for good, output in machine["outputs"].items():
            gain = 3 if output["per_input"] == "cop" else output["per_input"]
            curve = [[x, round(x * gain * rng.uniform(0.7, 1.1), 3)] for x in (0, 0.4, 0.7, 1.1)]
            if rng.random() < 0.7:
                machine["outputs"][good] = {"curve": curve, "can_dissipate": rng.random() < 0.5}
            warmth = {"column": "air", "points": [[-10, 0.8], [20, 1.1]]}
            machine["outputs"][good] |= _some(rng, 0.4, factor=warmth)
        machine |= _some(
            rng,
            0.5,
            capacity_fraction={"column": "air", "points": [[-15, 0.4], [10, 1]]},
            auxiliary={"good": "power", "kw": 1, "per_size": 0.01},
            max_starts_per_day=1,
            outages=[{"hours": "23:00-23:10"}],
        )
    for storage in values["storages"].values():
        storage |= {"min_soc": 0.1, "max_soc": 0.9, "initial_soc": rng.choice([0.1, 0.5])}
        storage |= {"end_soc": rng.choice([None, 0.1]), "wear_cost_per_kwh": 0.01}
        storage |= _some(rng, 0.6, max_charge_kw_per_kwh=0.3, max_discharge_kw_per_kwh=0.4)
    return values, columns, minutes


def _some(rng, chance, **keys):
    return {key: value for key, value in keys.items() if rng.random() < chance}


def _candidate(rng, size_key, least, greatest, cost):
    middle = round(rng.uniform(least + 1, greatest - 1))
    costs = sorted(round(rng.uniform(0.1, 1) * cost) for _ in range(3))
    points = [list(point) for point in zip((least, middle, greatest), costs, strict=True)]
    return {size_key: {"min": least, "max": greatest}, "investment": {"points": points}}


def _machine(rng, minutes, candidate):
    heat = {"per_input": 0.4, "per_size": 0.03, "can_dissipate": rng.random() < 0.6}
    power = {"per_input": 0.45, "per_size": -0.04, "offset_kw": -2}
    fuel, size, outputs = rng.choice(
        [
            ("gas", rng.randint(120, 300), {"power": power, "heat": heat}),
            ("gas", rng.randint(60, 160), {"heat": {"per_input": 0.93, "per_size": -0.02}}),
            ("power", rng.randint(20, 50), {"heat": {"per_input": "cop"}}),
        ]
    )
    least, greatest = rng.choice([0, 0.2, 0.5]), rng.choice([1, 1, 1.1])
    machine = {"input": fuel, "size_kw": size, "outputs": outputs}
    machine |= {"min_load": least, "max_load": greatest}

    def duration():
        return f"{rng.choice([1, 1.5, 2, 3]) * minutes}min"

    machine |= _some(
        rng,
        0.45,
        running_cost_per_hour=round(rng.uniform(0, 3), 2),
        start_cost=round(rng.uniform(0, 4), 2),
        start_fuel_kwh=20 * (fuel == "gas"),
        min_up=duration(),
        min_down=duration(),
        ramp_up_kw_per_hour=rng.uniform(0.1, 0.5) * size * 60 / minutes,
        ramp_down_kw_per_hour=rng.uniform(0.1, 0.5) * size * 60 / minutes,
        start_max_input_kw=rng.uniform(0.5, 0.8) * size,
        stop_max_input_kw=rng.uniform(0.5, 0.8) * size,
        available="fit",
    )
    if candidate:
        return machine | _candidate(rng, "size_kw", size // 3, size, 300_000)
    running = rng.random() < 0.5
    initial = {"running": running, "for": f"{rng.choice([0.5, 1, 2]) * minutes}min"}
    if running:
        initial["input_kw"] = rng.uniform(max(least, 0.2), greatest) * size
    return machine | _some(rng, 0.7, initial=initial)


def _storage(rng, candidate, end_socs):
    storage = {"good": rng.choice(GOODS), "size_kwh": rng.randint(40, 200)}
    storage |= {"initial_soc": rng.choice([0, 0.3, 1]), "end_soc": rng.choice(end_socs)}
    storage |= _some(
        rng,
        0.6,
        max_charge_kw=rng.randint(20, 80),
        max_discharge_kw=rng.randint(20, 80),
        charge_efficiency=0.9,
        discharge_efficiency=0.85,
        loss_per_hour=0.02,
    )
    return storage | _candidate(rng, "size_kwh", 20, 200, 50_000) if candidate else storage


def _renewable(rng, candidate):
    return {
        "good": "power",
        "area_m2": {"max": 900} if candidate else rng.randint(100, 900),
        "yield_kw_per_m2": "sun",
        "can_curtail": rng.random() < 0.6,
        "investment_per_m2": rng.randint(300, 2000),
        "yearly_cost_per_m2": 3,
    }


def looping_site(seed, *, steps=12, money=1):
    """For a closed loop: a weak grid or none, outages, must-run periods and machines in chains.

    `money` multiplies every price, cost and charge.
    """
    maker = real_site if seed % 2 else partial(random_site, end_socs=(None, None, 0.5))
    values, columns, minutes = maker(seed, steps=steps, machines=3)
    rng = random.Random(f"loop {seed}")

    def lasting(counts):
        return f"{rng.choice(counts) * minutes}min"

    def spells(chance):
        flags = [int(rng.random() < chance) for _ in range(steps)]
        return [max(flags[max(row - 1, 0) : row + 1]) for row in range(steps)]

    grid = values["networks"]["grid"]
    grid |= {"max_import_kw": rng.choice([10, 40, 200])}
    grid |= _some(rng, 0.4, demand_charge_per_kw_month=2)
    if rng.random() < 0.35:
        del values["networks"]["grid"]
    values["machines"]["pump"] = {
        "input": "power",
        "size_kw": 40,
        "min_load": 0.6,
        "outputs": {"heat": {"per_input": "cop"}},
    } | _some(rng, 0.4, stop_max_input_kw=25, ramp_down_kw_per_hour=300 / minutes)
    for name, machine in values["machines"].items():
        columns[f"{name}_fit"] = [1 - flag for flag in spells(0.12)]
        columns[f"{name}_must"] = spells(0.12)
        machine |= _some(rng, 0.5, available=f"{name}_fit", min_up=lasting([2, 5]))
        machine |= _some(rng, 0.35, must_run=f"{name}_must", min_down=lasting([2, 5]))
        machine |= _some(rng, 0.2, max_starts_per_day=1)
    for storage in values["storages"].values():
        storage |= _some(rng, 0.2, initial_kwh=rng.choice([-0.05, 1.05]) * storage["size_kwh"])
    values["schedule"] |= {"horizon": lasting([2, 4, 7]), "every": lasting([1, 1, 2])}
    longer = [{"after": f"{2 * minutes}min", "step": lasting([2, 3])}]
    values["schedule"] |= _some(rng, 0.4, longer_steps=longer)
    for name in ("gas", "buy", "sell"):
        columns[name] = [money * price for price in columns[name]]
    if "co2_price_per_kg" in values:
        values["co2_price_per_kg"] = 0.1
    return _dearer(values, money), columns, minutes


_MONEY_KEYS = re.compile("price|cost|demand_charge|^value$")


def _dearer(values, factor, key=""):
    if isinstance(values, dict):
        return {name: _dearer(value, factor, name) for name, value in values.items()}
    if isinstance(values, list):
        return [_dearer(value, factor, key) for value in values]
    return values * factor if _MONEY_KEYS.search(key) and not isinstance(values, str) else values


def contract_site(seed, *, steps, machines=3, candidates=False, minutes=None):
    """With demand charges, budgets, limits that vary and the rest. February begins within it.

    Its data begin at CONTRACTS_START.
    """
    values, columns, own_minutes = random_site(
        seed, steps=steps, machines=machines, candidates=candidates, end_socs=(0,)
    )
    rng, minutes = random.Random(f"contracts {seed}"), minutes or own_minutes
    hours = minutes / 60
    values["schedule"] = schedule(f"{minutes}min", f"{minutes * steps}min")
    values["timezone"] = rng.choice(["UTC", "America/Noronha"])
    values["fuels"]["gas"]["co2_kg_per_kwh"] = 0.2
    columns["limit"] = [rng.choice([0, 60, 150, 300, 300]) for _ in range(steps)]
    columns["plug"] = [rng.choice([0, 30, 60]) for _ in range(steps)]
    columns["ready"] = [rng.choice([0, 0, 0, 0.4]) * (0 < row < steps - 1) for row in range(steps)]
    grid = values["networks"]["grid"]
    grid |= _some(rng, 0.4, max_import_kw="limit", max_export_kw="limit", co2_kg_per_kwh="sun")
    grid["demand_charges"] = {f"c{n}": _charge(rng, minutes) for n in range(rng.randint(1, 2))}
    buyer = {"good": "heat", "sell_price": 0.01, "max_export_kw": 20}
    values["networks"] |= _some(rng, 0.4, buyer=buyer)
    for machine in values["machines"].values():
        _add_machine_keys(rng, machine, minutes)
    first, *others = values["machines"]
    values |= _some(rng, 0.3, exclusive=[[first, others[0]]])
    if rng.random() < 0.4:
        heater = {"input": "power", "outputs": {"heat": {"per_input": 1}}, "size_ratio": 0.3}
        values["machines"]["mode"] = heater | {"mode_of": first}
    if not candidates:
        values["machines"] |= _some(rng, 0.3, **_BY_OUTPUT)
    elif rng.random() < 0.5:
        rated = _candidate(rng, "rated_output_kw", 30, 90, 100_000)
        values["machines"]["rated"] = {
            "input": "gas",
            "outputs": {"heat": {"efficiency": 0.9}},
        } | rated
    for storage in values["storages"].values():
        storage |= _some(rng, 0.4, max_charge_kw="plug", max_discharge_kw="plug", loss_kw=2)
        storage |= _some(rng, 0.5, yearly_cost=500)
        storage |= _some(rng, 0.5 * (not candidates), required_soc="ready")
    total_h = steps * hours
    sums = {f"{first}.on": 0.3, "gas": 80, "co2": 20, "grid.import_kw": 30, f"{first}.heat_kw": 20}
    values["budgets"] = {}
    for name, per_hour in rng.sample(sorted(sums.items()), rng.randint(0, 2)):
        budget = {"of": name, "period": rng.choice(["day", "month", "year"])}
        budget |= {"max": round(per_hour * total_h, 2)} | _some(rng, 0.5, cost_above=2 / per_hour)
        budget |= _some(
            rng, 0.3, initial=per_hour * hours, during=[{"hours": "22-03"}], pace_price=0.01
        )
        if name == "grid.import_kw":
            budget |= _some(rng, 0.4, cost_above=-0.02)
        values["budgets"][f"budget of {name}"] = budget
    return values, columns, minutes


CONTRACTS_START = datetime(2026, 1, 31, 22, tzinfo=UTC)
_BY_OUTPUT = {
    "by_points": {
        "input": "gas",
        "outputs": {"heat": {"input_at_kw": [[10, 14], [30, 34], [40, 47]]}},
        "ramp_up_output_kw_per_hour": 30,
        "ramp_down_output_kw_per_hour": 30,
        "start_max_output_kw": 30,
        "stop_max_output_kw": 35,
    },
    "by_cost": {"outputs": {"power": {"hourly_cost_at_kw": [[10, 2], [30, 4], [40, 7]]}}},
}


def _charge(rng, minutes):
    charge = rng.choice(
        [
            {"per_kw": 0.3},
            {"per_kw": [[40, 0.5], [80, 0.1], [90, 0.3]]},
            {"steps": [[30, 3], [70, 12], [110, 20]]},
        ]
    )
    charge["period"] = rng.choice(["day", "month", "month", "month", "year"])
    charge |= _some(rng, 0.3, during=[{"hours": "22-02"}], interval=f"{2 * minutes}min", fee=1)
    charge |= _some(rng, 0.2, initial_peak_kw=35)
    if charge["period"] != "day":
        charge |= _some(rng, 0.4, mean_of_daily_peaks=2)
    if charge["period"] == "month":
        charge |= _some(rng, 0.5, ratchet={"share": 0.8, "months": 2})
        charge |= _some(
            rng, 0.3, billed_in="feb-jun", earlier_peaks_kw={"2025-12": 60, "2026-01-30": 45}
        )
    return charge


def _add_machine_keys(rng, machine, minutes):
    base = machine.get("start_cost", 0)
    tiers = [{"off_for": f"{n * minutes}min", "cost": base + n} for n in (0, 2, 3)]
    machine |= _some(rng, 0.4, start_costs=tiers, max_up=f"{3 * minutes}min", yearly_cost=900)
    machine |= _some(rng, 0.3, auxiliary={"good": "power", "per_input": 0.02})
    machine["outputs"]["heat"] |= _some(rng, 0.4, cost_per_kwh=rng.choice([-0.02, 0.01, "sun"]))


def trading(seed, random_values, *, is_called=True):
    """Give any of the sites above a market and reserves. An empty cell is open."""
    values, columns, minutes = random_values
    rng, rows = random.Random(f"trading {seed}"), range(len(columns["buy"]))

    def column(name, least, greatest, empty=0.0, around=None):
        numbers = [round(rng.uniform(least, greatest), 4) for _ in rows]
        numbers = [round(kw + around[row], 4) if around else kw for row, kw in enumerate(numbers)]
        columns[name] = ["" if rng.random() < empty else number for number in numbers]
        return name

    def lasting(*counts):
        return f"{rng.choice(counts) * minutes:g}min"

    networks = values["networks"]
    if "grid" in networks and rng.random() < 0.85:
        spot = columns[column("spot", -0.02, 0, around=columns["buy"])]
        market = {"price": "spot", "short_price": column("short", -0.04, 0.2, around=spot)}
        market["long_price"] = column("long", -0.2, 0.04, around=spot)
        market |= _some(rng, 0.85, position_kw=column("deal", -120, 60, rng.choice([0, 0.4])))
        networks["grid"]["market"] = market | _some(rng, 0.4, product=lasting(2), gate="12:00")
    values["reserves"] = reserves = {}
    buying = [name for name in ("grid", "grid", "grid", "district") if name in networks]
    for name in ("first", "second")[: rng.choice([0, 1, 2, 2]) * bool(buying)]:
        direction = rng.choice(["up", "down", "both"])
        reserve = reserves[name] = {"network": rng.choice(buying), "direction": direction}
        reserve["price_per_kw_hour"] = column(f"{name}_price", 0, 0.15)
        sold = column(f"{name}_sold", 0, 30, rng.choice([0, 0.5]))
        reserve |= _some(rng, 0.5, block=lasting(2, 3), sustain=lasting(0.4, 2), sold_kw=sold)
        if able := _able(values, networks[reserve["network"]]["good"]):
            reserve |= _some(rng, 0.4, units=rng.sample(able, rng.randint(1, len(able))))
        shares = [-1, -0.3] * (direction == "both") + ["", 0, 0.5, 1]
        columns[f"{name}_call"] = [rng.choice(shares) for _ in rows]
        reserve |= _some(rng, 0.6 * is_called, activation=f"{name}_call")
        if "activation" in reserve and "market" in networks[reserve["network"]]:
            reserve |= _some(rng, 0.6, activation_price=column(f"{name}_paid", -0.1, 0.5))
    return values, columns, minutes


def _able(values, good):
    units = values["machines"] | values["storages"]
    return [
        name
        for name, unit in units.items()
        if good in (unit.get("good"), unit.get("input"), *unit.get("outputs", ()))
    ]


def with_own_keys(seed, random_values, *, limits=True):
    """Give any of the sites above shiftable loads and own limits. Its data begin at midnight."""
    values, columns, minutes = random_values
    rng, hours = random.Random(f"own {seed}"), minutes / 60

    def time(first, steps):
        ends = (round(step * minutes) % 1440 for step in (first, first + steps))
        return [{"hours": "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in ends)}]

    values["shiftable_loads"] = loads = {}
    for name in ("kiln", "vans")[: rng.randint(1, 2)]:
        steps = rng.randint(1, 3)
        loads[name] = {"good": rng.choice(values["goods"]), "max_kw": 40}
        loads[name]["during"] = time(rng.randint(-2, 3), steps + rng.randint(0, 4))
        energy = {"energy_kwh": 37 * steps * hours} | _some(rng, 0.5, min_kw=30)
        loads[name] |= rng.choice([energy, energy, {"runs_for": f"{steps * minutes}min"}])
        loads[name] |= _some(rng, 0.4, in_one_run=True, initial_done_kwh=33 * hours)
    known = {"kiln.demand_kw": 40}
    known |= {f"{n}.{way}_kw": 150 for n in values["networks"] for way in ("import", "export")}
    for name, machine in values["machines"].items():
        if machine.get("max_units", 1) == 1:
            known |= {f"{name}.on": 1, f"{name}.input_kw": 150}
    for name in values["storages"]:
        known |= {f"{name}.soc_kwh": 100, f"{name}.charge_kw": 40, f"{name}.discharge_kw": 40}
    values["limits"] = {}
    for name in ("permit", "noise")[: rng.randint(1, 2) * limits]:
        chosen = rng.sample(sorted(known), rng.randint(1, 2))
        terms = {own: round(rng.choice([100, 100, -50]) / known[own], 3) for own in chosen}
        columns[name] = [round(rng.uniform(30, 120), 1) for _ in columns["buy"]]
        bounds = {"max": name}, {"max": 90}, {"min": 10, "max": name}, {"min": 20}, {"equals": 50}
        values["limits"][name] = {"terms": terms} | rng.choice(bounds)
        values["limits"][name] |= _some(rng, 0.5, excess_cost=0.07, during=time(1, 3))
    return values, columns, minutes


def with_net_metering(seed, random_values):
    """Give any of the sites above a net meter. Also return a start just before a month's end."""
    values, columns, minutes = random_values
    rng, night = random.Random(f"net {seed}"), {"hours": "00:00-06:00"}
    terms = {"true_up_month": rng.choice(["jan", "feb"]), "true_up_price": rng.choice([0, 0.04])}
    terms |= _some(rng, 0.6, initial_credit_kwh=rng.uniform(-80, 200))
    terms |= _some(rng, 0.5, blocks=[{"above_kwh": 40, "cost_above": rng.choice([-0.03, 0.1])}])
    rates = [{"season": "feb", "value": rng.choice([0.05, 0.4])}]
    if rng.random() < 0.5:
        rates.insert(0, night | {"value": 0.07})
        rest = _some(rng, 0.5, initial_credit_kwh=90, rolls_into={"feb": "night"})
        terms["periods"] = {"night": {"during": [night]}, "rest": rest}
        if "initial_credit_kwh" not in rest:
            terms.pop("initial_credit_kwh", None)
    price = {"rates": rates, "otherwise": 0.15}
    values["networks"]["grid"] = {"good": "power", "buy_price": price, "net_metering": terms}
    values["timezone"] = "UTC"
    first = datetime(2026, 2, 1, tzinfo=UTC) - timedelta(minutes=3 * minutes)
    return values, columns, minutes, first
