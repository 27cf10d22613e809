"""Each family of rows is left out of the MILP in turn, and the audit has to notice."""

import re
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import hubsched_model
from hubsched_model import audit
from hubsched_model.errors import AuditError
from hubsched_model.milp.matrices import Matrices
from random_sites import looping_site, real_site, trading, with_own_keys
from sites import (
    anchor,
    battery,
    candidate,
    engine,
    grid,
    hedge,
    load,
    market,
    planned_with,
    reserve,
    schedule,
    site,
)

MODEL = Path(hubsched_model.__file__).parent
RATE = {"capital_charge_rate": 1}
RUNNING = {"running": True, "input_kw": 250}
CONVEX = {"power": {"curve": [[0, 0], [0.5, 0.05], [1, 0.4]]}}
CONCAVE = {"power": {"curve": [[0, 0], [0.5, 0.3], [1, 0.4]]}}
PV = {"good": "power", "area_m2": 100, "yield_kw_per_m2": 0.1}
FREE_PV = PV | {"area_m2": {"max": 100}}
TANK = {"good": "power", "size_kwh": {"min": 0, "max": 1000}, "initial_soc": 0}
TANK["investment"] = {"points": [[0, 0], [1000, 1000]]}
LOW = battery(min_soc=0.5, initial_kwh=20, loss_per_hour=0.1)
HELD = {"min_up": "3h", "initial": {"running": True, "for": "1h"}}
CAPPED = {"networks": grid(co2_kg_per_kwh=1), "design": RATE | {"max_co2_kg_per_year": 1000}}
PUMP = {"input": "power", "size_kw": 40, "min_load": 0.5, "outputs": {"heat": {"per_input": 3}}}
HEAT = {"goods": ["power", "heat"], "loads": {"site": {"good": "heat", "demand_kw": "load"}}}


def case(command, buy, machine=None, storage=None, columns=None, options=None, **top):
    units = {"machines": machine and {"unit": machine}, "storages": storage and {"tank": storage}}
    return command, site(**units | top), {"buy": buy, **(columns or {})}, options or {}


def plan(*arguments, **top):
    return case("plan", *arguments, **top)


def design(*arguments, **top):
    return case("design", *arguments, options={"full": True}, **{"design": RATE} | top)


def on_typical_days(day_prices, storage=TANK, **top):
    buy = [price for price in day_prices for _ in range(24)]
    return case("design", buy, None, storage, options={"typical_days": 2}, design=RATE, **top)


def priced(*points):
    """A candidate with this cost curve."""
    sizes = {"min": points[0][0], "max": points[-1][0]}
    return engine(size_kw=sizes, min_load=0, investment={"points": list(map(list, points))})


def starved(demand_kw, sun, **keys):
    """A pump that lives on the sun alone."""
    pv = {"pv": PV | {"yield_kw_per_m2": "buy"}}
    top = HEAT | {"networks": {}, "renewables": pv}
    return plan(sun, PUMP | keys, columns={"load": demand_kw}, **top)


def budget(of, most, **keys):
    return {"budgets": {"own": {"of": of, "period": "month", "max": most} | keys}}


def charged(buy, machine=None, top=None, **keys):
    networks = grid(demand_charges={"own": keys})
    return plan(buy, machine or engine(min_load=0), networks=networks, **top or {})


def holding(storage, direction, columns=None, **keys):
    reserves, buy = (
        {"own": reserve(direction, **keys)},
        [0.01] * len((columns or {}).get("plug", [0])),
    )
    return plan(buy, storage=storage, columns=columns, reserves=reserves)


def shifted(buy, hours="00:00-04:00", top=None, **keys):
    kiln = {"good": "power", "energy_kwh": 100, "max_kw": 50, "during": [{"hours": hours}]}
    return plan(buy, shiftable_loads={"kiln": kiln | keys}, **top or {})


SELLING = {"networks": grid(sell_price=0.5), "machines": {"unit": engine(min_load=0)}}
ONE_RUN = shifted([0.1, 0.9, 0.2, 0.5], in_one_run=True)
BETTER = {"mode_of": "unit", "input": "gas", "outputs": {"power": {"per_input": 0.8}}}
WITH_MODE = design([1], machines={"unit": candidate(50, 250), "mode": BETTER})
SEASONS = [0.1, 0.1, 0.1, 0.1, 0.1, 0.9, 0.9, 0.9, 0.9, 0.9]
LIMITS = {
    "one_segment": design([1], priced((10, 1), (20, 2), (30, 3), (40, 100))),
    "size_total": design([1], candidate(50, 250)),
    "segment_least": design([0.2], priced((50, 0), (240, 0), (250, 1e5))),
    "segment_greatest": design([1], priced((0, 0), (100, 1), (250, 999))),
    "slots": design([1], candidate(50, 125, max_units=2), design=RATE | {"slots": 1}),
    "mode_size": WITH_MODE,
    "shared_area": design(
        [1],
        renewables={"pv": FREE_PV},
        design=RATE | {"shared_areas": {"roof": {"max_m2": 50, "renewables": ["pv"]}}},
    ),
    "firm_supply": design(
        [1],
        candidate(50, 250, max_units=2),
        networks=grid(max_import_kw=0),
        design=RATE | {"largest_unit_out": ["power"]},
    ),
    "only_if_installed": design([1], candidate(250, 300) | {"size_kw": {"one_of": [250]}}),
    "running_greatest": design([1], candidate(0, 250, running_cost_per_hour=5)),
    "idle_least": design([1], candidate(50, 250)),
    "idle_greatest": design([1, 1], candidate(50, 250), columns={"load": [100, 20]}, loads=load()),
    "max_load": plan([1], engine(running_cost_per_hour=1, min_load=0)),
    "useful_output": plan(
        [-1], engine(outputs={"power": {"per_input": 0.4, "can_dissipate": True}})
    ),
    "curve_input": plan([1], engine(outputs=CONCAVE)),
    "curve_segment": design([1], candidate(0, 1000, outputs=CONCAVE, min_load=0)),
    **dict.fromkeys(
        ("bend_unfilled", "bend_beyond", "unfilled_mode", "beyond_mode"),
        design([1], engine(outputs=CONVEX, min_load=0), loads=load(50)),
    ),
    "switch": plan([1], engine(start_cost=1)),
    "min_up": plan([1, 0], engine(min_up="2h")),
    "min_down": plan([0, 1], engine(min_down="2h", initial=RUNNING)),
    "must_run": plan([0], engine(must_run=1)),
    "must_run_ahead": plan(
        [0] * 3,
        engine(min_down="3h", must_run="must", initial=RUNNING),
        columns={"must": [0, 0, 1]},
        schedule=schedule(horizon="2h"),
    ),
    "ramp_up": plan([1], engine(ramp_up_kw_per_hour=10, initial=RUNNING | {"input_kw": 125})),
    "ramp_down": plan(
        [0], engine(ramp_down_kw_per_hour=10, min_up="2h", initial=RUNNING | {"for": "0h"})
    ),
    "budget": plan([1], engine(max_starts_per_day=0)),
    "budget_used": on_typical_days(
        SEASONS[4:7], None, machines={"unit": engine()}, **budget("unit.on", 24)
    ),
    "produced": plan([1], engine(min_load=0), **budget("unit.power_kw", 10)),
    "exclusive": plan(
        [1], machines={name: engine(size_kw=100) for name in "ab"}, exclusive=[["a", "b"]]
    ),
    "max_up": plan([1, 1], engine(max_up="1h")),
    "trip_stops": starved(
        [120, 60],
        [0.4, 0.2],
        ramp_down_kw_per_hour=1,
        stop_max_input_kw=20,
        must_run=1,
        initial={"running": True, "input_kw": 40},
    ),
    "min_up_after_trip": starved([0, 120, 0], [0, 0.4, 0.4], **HELD),
    "start_runs": plan(
        [-1] * 3,
        PUMP
        | HELD
        | {"input": "gas", "start_fuel_kwh": 9, "auxiliary": {"good": "power", "kw": 1}},
        goods=["power", "heat"],
        fuels={"gas": {"price": "buy"}},
        networks={},
    ),
    "missed_resting": plan(
        [1] * 4,
        engine(must_run="must", available="must", min_down="3h"),
        columns={"must": [1, 0, 1, 1]},
    ),
    "storage_level": plan([1], storage=battery()),
    "fixed_loss": plan([1], storage=battery(loss_kw=5, end_soc=0.5)),
    "required_level": design([1, 0.1], storage=battery(required_soc=0.4)),
    "storage_size": design([0.1, 1], storage=TANK),
    "storage_power": design([0.1, 1], storage=TANK | {"max_discharge_kw_per_kwh": 0.5}),
    **dict.fromkeys(
        ("charge_mode", "discharge_mode"),
        design([-1], storage=battery(charge_efficiency=0.5, initial_soc=1)),
    ),
    "storage_returns": design([1], storage=battery()),
    "storage_end": plan([1], storage=battery(end_soc=0.5)),
    **dict.fromkeys(
        ("outside_level", "outside_flow"),
        plan([1, -1], storage=battery(initial_kwh=220, end_soc=0)),
    ),
    **dict.fromkeys(("deficit_level", "deficit_outside"), plan([0.1, 1], storage=LOW)),
    "deficit_first": plan([-1] * 6, storage=LOW),
    "renewable_output": plan([1], renewables={"pv": PV}),
    "balance": plan([1]),
    "own_limit": plan([1], engine(), limits={"quiet": {"terms": {"unit.on": 1}, "max": 0}}),
    "shift_left": shifted([1] * 4),
    "shift_least": shifted([0.1, 0.2, 1, 1], energy_kwh=60, min_kw=30),
    "shift_greatest": shifted([0.1, 0.2, 1, 1], energy_kwh=60, min_kw=30),
    "shift_one_run": shifted(
        [0.3, 0.3, 0.3, 9, -5], "00:00-05:00", energy_kwh=130, min_kw=25, in_one_run=True
    ),
    "shift_later_least": shifted([-1], energy_kwh=60, min_kw=30),
    "shift_later_greatest": shifted([-1], energy_kwh=60, min_kw=30),
    "fixed_first": shifted([1] * 4, top={"networks": grid(max_import_kw=140)}, min_kw=50),
    "spare": plan([1], spare_kw={"power": 10}),
    "sold": holding(battery(), "up", sold_kw=10),
    "one_offer": holding(battery(max_discharge_kw="plug"), "up", {"plug": [10, 40]}, block="2h"),
    "held": holding(battery(), "up", sold_kw=80),
    "reserve_room": holding(battery(), "down", sold_kw=500),
    **dict.fromkeys(
        ("free_inside", "free_outside"), holding(battery(initial_kwh=220, end_soc=0), "down")
    ),
    "unserved_cap": plan(
        [1],
        storage=battery(end_soc=0.5, discharge_efficiency=0.5),
        networks=grid(max_import_kw=90),
        unserved_penalty_per_kwh=10,
    ),
    **dict.fromkeys(("co2_budget", "co2_cap"), design([0.01], candidate(50, 250), **CAPPED)),
    "calendar_begins": on_typical_days(SEASONS[::-1]),
    "calendar_level": on_typical_days(SEASONS),
    "calendar_least": on_typical_days(SEASONS + SEASONS),
    "calendar_spread": on_typical_days(SEASONS),
}
"""Each with a site on which it pays to break the family's rows."""

TIGHTENING = {
    "refill_alone": plan([1, -1, -1, -1], storage=LOW),
    **dict.fromkeys(("shift_start", "shift_run_length"), ONE_RUN),
    "mode_built": WITH_MODE,
    "running_least": design([1, 0], candidate(50, 250)),
    **dict.fromkeys(
        ("copy_order", "copy_size_order"), design([1], candidate(50, 150, max_units=3))
    ),
    "switching_load": plan(
        [1, 1, 0], engine(start_max_input_kw=150, stop_max_input_kw=150, min_up="2h")
    ),
    "refill_charges": plan([0.1, 1], storage=LOW),
    "calendar_size": on_typical_days(SEASONS),
    **dict.fromkeys(
        ("run_stores", "run_fits", "run_level", "rest_fits"),
        plan(
            [1] * 4, engine(min_up="2h"), battery(), loads=load(20), networks=grid(max_export_kw=0)
        ),
    ),
    "cover_cut": plan([0.2], engine(), loads=load(20), networks=grid(sell_price=0)),
}
"""They cut off no schedule, so there is nothing for the audit to notice."""

CHARGED = {"networks": grid(demand_charge_per_kw_month=7)}
TEMPTING = plan([0.2], engine(min_load=0), networks=grid(sell_price=0.25), loads=load(80))
NETTED = {"networks": grid(buy_price=0.1, net_metering={"true_up_price": 0.2})}
STEERING = {
    "shift_goes_on": shifted([9, 1, 1, 1], in_one_run=True, initial_done_kwh=50),
    **dict.fromkeys(("credit", "billed_mode", "credit_mode"), plan([1], **NETTED)),
    "net_energy": on_typical_days([0.9] * 6, None, **NETTED),
    "peak": plan([0], engine(), **CHARGED),
    # The bound then lacks the charge, so a narrow gap could never be proven.
    "billed_peak": case("design", [10] * 72, options={"typical_days": 1, "gap": 0.1}, **CHARGED),
    **dict.fromkeys(("import_mode", "export_mode"), TEMPTING),
    "cold_start": plan([0.2], engine(start_costs=[{"off_for": "2h", "cost": 50}])),
    **dict.fromkeys(
        ("budget_spare_mode", "budget_above_mode"),
        plan([1], **budget("grid.import_kw", 150, cost_above=-0.5)),
    ),
    **dict.fromkeys(("interval_sum", "interval_mean"), charged([0, 0], per_kw=7, interval="2h")),
    **dict.fromkeys(("above_cut", "mean_of_days"), charged([0], per_kw=7, mean_of_daily_peaks=2)),
    "ratchet": charged([0], per_kw=7, ratchet={"share": 0.5, "months": 2}),
    **dict.fromkeys(
        ("one_tier", "tier_bottom", "tier_top", "tier_total"),
        charged([0], per_kw=[[50, 1], [200, 7]]),
    ),
    "ration": on_typical_days(
        [0.9] * 6, None, machines={"unit": engine(min_load=0)}, **budget("unit.power_kw", 20_000)
    ),
    "position": plan([0.07], engine(), columns={"deal": [0]}, networks=market()),
    "departure": case("replay", [0.1, 1], engine(), options={"forecast": "naive"}),
}
HEDGES = ("hedge", "headroom_room", "anchor", "one_bid")
"""Without these two kinds a schedule may be worse, but it keeps every limit."""


@pytest.fixture
def without(monkeypatch):
    def leave_out(family):
        compile_model, dropped = Matrices.__init__, []

        def broken(matrices, model, parameters):
            for rows in model.component_objects(pyo.Constraint):
                if rows.local_name == family:
                    dropped.extend(rows)
                    for row in rows.values():
                        row.set_value((-1e12, row.body, 1e12))
            compile_model(matrices, model, parameters)

        monkeypatch.setattr(Matrices, "__init__", broken)
        return dropped

    return leave_out


def summary(shop, command, values, columns, options):
    return getattr(shop, command)(values, columns, **options).summary


def test_every_family_of_the_manual_is_accounted_for():
    page = (MODEL.resolve().parents[1] / "docs/reference/model.md").read_text(encoding="utf-8")
    families = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    # Only a written model has the handovers as rows of their own, and it is never read back.
    assert sorted([*LIMITS, *TIGHTENING, *STEERING, *HEDGES, "handover"]) == sorted(families)


@pytest.mark.parametrize("family", LIMITS)
def test_the_audit_notices_a_broken_limit(shop, without, family):
    summary(shop, *LIMITS[family])
    without(family)
    with pytest.raises(AuditError):
        summary(shop, *LIMITS[family])


@pytest.mark.parametrize("family", TIGHTENING)
def test_a_tightening_row_changes_no_optimum(shop, without, family):
    whole, dropped = summary(shop, *TIGHTENING[family]), without(family)
    broken = summary(shop, *TIGHTENING[family])
    key = "total_annual_cost" if "sizes" in whole else "operating_cost"
    assert (broken[key], bool(dropped)) == (pytest.approx(whole[key]), True)


@pytest.mark.parametrize("family", STEERING)
def test_a_schedule_that_a_steering_row_misleads_is_still_valid(shop, without, family):
    dropped = without(family)
    assert (summary(shop, *STEERING[family])["unserved_kwh"], bool(dropped)) == (0, True)


@pytest.mark.parametrize("family", HEDGES)
def test_a_schedule_without_its_hedges_anchors_and_bids_is_still_valid(shop, without, family):
    dropped = without(family)
    values = site(networks=market(product="2h"), storages={"battery": battery()})
    values["networks"]["grid"]["max_import_kw"] = 110
    anchors, headroom = [anchor("grid.import_kw", [90], [1])], hedge("headroom", [[0, 90]], [[1]])
    terms = {"anchors": anchors, "bid_steps": {"grid": np.ones(2, bool)}}
    rows = planned_with(shop, values, {"buy": [1, 1]}, headroom, **terms)
    assert (rows["power.unserved_kw"][0], bool(dropped)) == (0, True)


def test_a_peak_that_the_milp_overlooks_is_billed_all_the_same(shop, without):
    assert summary(shop, *STEERING["peak"])["operating_cost"] == 10
    without("peak")
    assert summary(shop, *STEERING["peak"])["operating_cost"] == 700


def test_a_position_that_the_milp_overlooks_is_settled_all_the_same(shop, without):
    assert summary(shop, *STEERING["position"])["operating_cost"] == 10
    without("position")
    assert summary(shop, *STEERING["position"])["operating_cost"] == 7 + 5


@contextmanager
def calls_from_the_audit():
    """Of functions and properties in the model that are not the audit's own."""
    called, folder = set(), str(Path(audit.__file__).parent)

    def note(frame, event, _):
        if event == "call" and frame.f_back.f_code.co_filename.startswith(folder):
            file = frame.f_code.co_filename
            if file.startswith(str(MODEL)) and not file.startswith(folder):
                called.add(frame.f_code.co_qualname)

    sys.setprofile(note)
    try:
        yield called
    finally:
        sys.setprofile(None)


def test_the_audit_calls_nothing_of_the_model_but_a_series_own_columns_and_stamps(shop):
    """The import rules cannot see a method of a value that the audit is handed."""
    values, columns, minutes = real_site(3, steps=3, machines=2, candidates=True)
    values["design"] |= {"max_co2_kg_per_year": 1e6, "largest_unit_out": ["power"]}
    values["networks"]["grid"].pop("max_import_kw", None)
    with calls_from_the_audit() as called:
        shop.design(values, columns, minutes=minutes, full=True)
        summary(shop, *on_typical_days(SEASONS[3:7]))
        summary(shop, *LIMITS["trip_stops"])
        for values, columns, minutes in (looping_site(seed, steps=3) for seed in (1, 3, 5)):
            shop.plan(values, columns, minutes=minutes)
        for values, columns, minutes in (
            trading(n, real_site(n, steps=3, machines=2)) for n in (1, 2)
        ):
            shop.replay(values, columns, minutes=minutes)
        values, columns, minutes = with_own_keys(1, real_site(1, steps=3, machines=1))
        shop.plan(values, columns, minutes=minutes)
    assert called == {
        f"Series.{name}" for name in ("__getitem__", "end", "hours", "step_hours", "time")
    }
