"""The scheduler runs a designed plant through some weeks, without knowing the future."""

import pickle
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from hubsched.cores import Pool
from hubsched.design import as_operated, operated_week
from hubsched.design.as_operated import Operated, Trials
from hubsched.design.clock import UNLIMITED, Clock
from hubsched.design.operated_calendar import calendar_of, hardest_weeks
from hubsched.design.operated_cost import ExtraCosts, checked_state
from hubsched.design.operated_figures import operated_figures, operated_findings
from hubsched.design.operated_week import Week
from hubsched.design.run import run_design
from hubsched.inputs import SolverOptions, load_inputs
from hubsched.progress import silent
from hubsched_model import Limits
from sites import START, candidate, engine, grid, load, schedule, site

HOURS, DAY_STEPS, LIMITS = 6, 4, Limits(0.01, 600)
RATE = {"interest_rate": 0.05, "lifetime_years": 20}
STORE = {
    "good": "power",
    "size_kwh": {"min": 10, "max": 2000},
    "investment": {"points": [[10, 10], [2000, 2000]]},
}


def values_of(**sections):
    return site(loads=load(), design=RATE, schedule=schedule("6h", "48h", "6h")) | sections


def inputs_of(shop, values, columns, hours=HOURS):
    inputs = load_inputs(shop.site(values), [shop.data(columns, minutes=round(60 * hours))])
    return replace(inputs, series=inputs.site_file.completed(inputs.series))


def designed(inputs):
    """No week is operated, so the plant is the one that foresight suffices for."""
    run = run_design(
        inputs, day_count=4, operated_weeks=0, solving=SolverOptions(), progress=silent
    )
    return run.design, run.year.design


def with_peaks(days, usual_kw=50, **peaks_kw):
    """`day_40=90` gives that day's third step 90 kW."""
    demand_kw = [usual_kw] * (days * DAY_STEPS)
    for name, kw in peaks_kw.items():
        demand_kw[int(name.removeprefix("day_")) * DAY_STEPS + 2] = kw
    return demand_kw


def surprise(shop, **design):
    """The tank loses so much that it is worth filling only for the one peak, on day 45."""
    values = values_of(
        networks=grid(buy_price=0.2, max_import_kw=80),
        storages={"tank": STORE | {"loss_per_hour": 0.01}},
        design=RATE | design,
    )
    return inputs_of(shop, values, {"load": with_peaks(56, day_45=100)})


def trials(inputs, weeks=1, pool=None, clock=UNLIMITED):
    return Trials(pool, inputs, weeks, LIMITS, clock)


def verdicts(inputs, operated, figures=None, reference=None):
    figures = dict(figures or {})
    if operated:
        figures["as_operated"] = operated_figures(inputs.site_file, operated, reference, figures)
    found = operated_findings(inputs.site_file, operated, figures)
    return figures.get("as_operated"), {finding.kind: finding for finding in found}


def first_days(spans, day_steps=DAY_STEPS):
    return [span.first // day_steps for span in spans]


def test_a_tank_that_foresight_fills_sheds_under_the_scheduler(shop):
    design, year = designed(inputs := surprise(shop))
    assert year.unserved_kwh == pytest.approx(0, abs=1e-6)
    figures, findings = verdicts(inputs, trials(inputs).results(design, year, silent))
    assert figures["unserved_kwh"] == {"power": pytest.approx(20 * HOURS, abs=1e-3)}
    assert list(findings) == ["unserved_as_operated"]
    shortfall = findings["unserved_as_operated"]
    assert (shortfall.severity, shortfall.time) == ("warning", START + timedelta(days=45.5))
    assert "120 kWh of power unserved, at worst 20 kW" in shortfall.text


@pytest.mark.parametrize("day", [0, 3, 15, 45])
def test_a_plant_that_sheds_on_any_day_gets_no_tick(shop, day):
    values = values_of(
        networks=grid(buy_price=0.2, max_import_kw=80),
        storages={"tank": STORE | {"loss_per_hour": 0.01}},
        design=RATE | {"demand_margin": 0.2},
    )
    columns = {"load": with_peaks(56, **{f"day_{day}": 100})}
    summary = shop.design(values, columns, minutes=360, typical_days=2, operated_weeks=1).summary
    hardest = next(week for week in summary["as_operated"]["weeks"] if week["kind"] == "hardest")
    first, stop = (datetime.fromisoformat(hardest[key]) - START for key in ("start", "end"))
    assert first.days <= day < stop.days
    # On the first day the tank is still as full as the design began it.
    sheds = summary["as_operated"]["unserved_kwh"]["power"] > 0
    assert sheds or day == 0
    assert (
        any(f["severity"] == "clear" and "demand" in f["text"] for f in summary["findings"])
        != sheds
    )


def test_a_plant_that_sheds_under_the_scheduler_is_made_firmer(shop):
    values = values_of(
        networks=grid(buy_price=0.05, max_import_kw=80),
        machines={"engine": candidate(0, 100, min_load=0)},
        storages={"tank": STORE | {"loss_per_hour": 0.01}},
    )
    columns, options = {"load": with_peaks(56, day_45=100)}, {"minutes": 360, "typical_days": 2}
    foreseen = shop.design(values, columns, operated_weeks=0, **options).summary
    assert list(foreseen["sizes"]) == ["tank"]
    operated = shop.design(values, columns, operated_weeks=1, **options).summary
    assert operated["sizes"]["engine"] == pytest.approx((100 - 80) / 0.4)
    assert operated["as_operated"]["unserved_kwh"] == {"power": 0}
    assert "firmer_plant" in [finding["kind"] for finding in operated["findings"]]


def test_operation_gains_nothing_from_a_permit_that_the_year_has_used_up(shop):
    permit = {"of": "engine.power_kw", "period": "year", "max": 240_000}
    values = values_of(
        networks=grid(buy_price=0.2),
        machines={"engine": candidate(0, 200, min_load=0)},
        budgets={"permit": permit},
        schedule=schedule("1d", "2d"),
    )
    options = {"minutes": 1440, "first": START.replace(month=4, day=1), "typical_days": 2}
    summary = shop.design(values, {"load": [100] * 365}, **options).summary
    assert summary["reference"]["annual_saving"] == pytest.approx(24_000, rel=1e-3)
    assert 20_000 < summary["as_operated"]["annual_saving"] <= 24_001


@pytest.mark.parametrize("changes_kw", [0, 10])
def test_a_cap_that_the_price_of_co2_does_not_hold_gets_a_warning(shop, changes_kw):
    networks = grid(buy_price=0.2, co2_kg_per_kwh=1)
    design = RATE | {"max_co2_kg_per_year": 50 * 8760}
    values = values_of(networks=networks, storages={"tank": STORE}, design=design)
    _, year = designed(inputs := inputs_of(shop, values, {"load": [50] * 50 * DAY_STEPS}))
    week = changed_week(year, 10, {"grid.import_kw": changes_kw * 7 * DAY_STEPS})
    co2_kg = ExtraCosts(year.plant, inputs.series, year).annual_co2_kg([week])
    assert co2_kg == pytest.approx((50 + changes_kw) * 8760)
    _, findings = verdicts(inputs, Operated([week], [0.0], annual_co2_kg=co2_kg))
    assert ("co2_as_operated" in findings) == bool(changes_kw)


def test_the_hardest_week_has_the_margin(shop):
    design, year = designed(inputs := surprise(shop, demand_margin=0.1))
    operated = trials(inputs).results(design, year, silent)
    (week,) = (week for week in operated.weeks if week.is_hardest)
    assert week.data["load"].max() == pytest.approx(110)
    assert week.executed.schedule["power.unserved_kw"].max() == pytest.approx(30, abs=1e-3)
    figures, _ = verdicts(inputs, operated)
    rows = {row["kind"]: row for row in figures["weeks"]}
    assert (rows["hardest"]["demand_margin"], rows["hardest"]["extra_cost"]) == (0.1, None)
    assert rows["sample"]["demand_margin"] == 0


def test_the_same_sizes_are_run_once_and_other_sizes_withdraw_what_waits(shop, monkeypatch):
    design, _ = designed(inputs := surprise(shop))
    larger = replace(design, sizing=replace(design.sizing, sizes={"tank": 999.0}))
    sizes, operate = [], as_operated.operate_week

    def noted(site_file, *others):
        sizes.append(site_file.sizes["tank"])
        return operate(site_file, *others)

    monkeypatch.setattr(as_operated, "operate_week", noted)
    with Pool() as pool:
        tried = trials(inputs, pool=pool)
        tried.begin_hardest(design)
        (first,) = tried.hardest(larger, silent)
        assert tried.hardest(replace(larger), silent) == [first]
        assert not pool._waiting
    assert sizes == [999.0]


def test_a_week_is_the_same_after_a_trip_to_another_process(shop):
    design, year = designed(inputs := surprise(shop))
    here = trials(inputs).results(design, year, silent)
    there = pickle.loads(pickle.dumps(trials(inputs)))
    there.begin_sample(design, year)
    there = pickle.loads(pickle.dumps(there)).results(design, year, silent)
    assert pickle.loads(pickle.dumps(there)).extra_costs == here.extra_costs


@pytest.mark.parametrize("first", [0, 20, 357])
def test_forecasts_see_neither_their_week_nor_the_month_after(shop, first, monkeypatch):
    """Each step's demand is its own number. The year's end is the past of its beginning."""
    steps = np.arange(365 * DAY_STEPS)
    inputs = inputs_of(shop, values_of(), {"load": steps, "buy": steps * 0 + 0.2})
    span = operated_week.Span(*(DAY_STEPS * (first + days) for days in (-1, 0, 7)), False)
    seen, issued = {}, operated_week.Forecaster.issued

    def noted(forecaster, timelines, start, count):
        seen[inputs.series.index(start)] = timelines["load"].values, count
        return issued(forecaster, timelines, start, count)

    monkeypatch.setattr(operated_week.Forecaster, "issued", noted)
    stated = inputs.site_file
    built = operated_week.BuiltSiteFile(stated.tree, stated.document, stated.wanted, {}, 0.0, 1)
    given = inputs.series, span, stated.initial_state, LIMITS, UNLIMITED, silent
    assert operated_week.operate_week(built, *given).data["load"].tolist() == [
        *range(span.first, span.stop)
    ]
    assert list(seen) == [*range(span.run_up, span.stop)]
    for now, (past, window_steps) in seen.items():
        assert not ((past >= max(now, 0)) & (past < span.stop + 35 * DAY_STEPS)).any()
        assert past.size > 300 * DAY_STEPS
        assert window_steps == 2 * DAY_STEPS


def test_a_plant_whose_days_are_all_alike_loses_nothing(shop):
    """The battery moves each day's last 120 kWh to its first step, as it would with foresight."""
    store = STORE | {"size_kwh": {"min": 10, "max": 120}}
    values = values_of(storages={"battery": store})
    columns = {"load": [50] * 200, "buy": [0.1, 0.2, 0.2, 0.3] * 50}
    summary = shop.design(values, columns, minutes=360, typical_days=2, operated_weeks=2).summary
    operated, saving = summary["as_operated"], 365 * 120 * 0.2
    assert [week["kind"] for week in operated["weeks"]] == ["sample"] * 2
    assert summary["reference"]["annual_saving"] == pytest.approx(saving, rel=0.02)
    assert operated["annual_extra_cost"] == pytest.approx(0, abs=1)
    assert operated["reference_annual_extra_cost"] == 0
    assert operated["annual_saving"] == pytest.approx(summary["reference"]["annual_saving"], abs=1)
    (finding,) = (f for f in summary["findings"] if f["kind"] == "operated")
    assert finding["severity"] == "clear"


def test_prices_that_cannot_be_foreseen_take_most_of_a_battery_s_saving(shop):
    prices = np.random.default_rng(1).choice([0.1, 0.3], 60 * DAY_STEPS)
    store = STORE | {"size_kwh": {"min": 10, "max": 120}}
    values, columns = (
        values_of(storages={"battery": store}),
        {"load": prices * 0 + 50, "buy": prices},
    )
    summary = shop.design(values, columns, minutes=360, typical_days=8, operated_weeks=4).summary
    operated, foreseen = summary["as_operated"], summary["reference"]["annual_saving"]
    extra = [week["extra_cost"] for week in operated["weeks"]]
    assert operated["annual_extra_cost"] == pytest.approx(np.mean(extra) * 365 / 7)
    assert operated["annual_saving"] == pytest.approx(foreseen - operated["annual_extra_cost"])
    assert operated["annual_saving_error"] == pytest.approx(np.std(extra, ddof=1) / 2 * 365 / 7)
    assert abs(operated["annual_saving"]) < foreseen / 2
    lost = summary["finance"]["net_present_value"] - operated["net_present_value"]
    assert lost == pytest.approx(operated["annual_extra_cost"] * (1 - 1.05**-20) / 0.05)
    assert any("Without knowing the future" in note for note in summary["notes"])


def changed_week(year, day, plan_changes, **fields):
    """It is the check's own week, with these amounts added to the last step of some columns."""
    first, steps = day * DAY_STEPS, 7 * DAY_STEPS
    plan = year.plans[0].part(first, steps)
    columns = {name: values.copy() for name, values in plan.schedule.columns.items()}
    for name, change in plan_changes.items():
        columns[name][-1] += change
    executed = replace(plan, schedule=replace(plan.schedule, columns=columns))
    data, state = year.periods[0].series.part(first, steps), checked_state(year, first)
    return replace(Week(data, executed, 0.0, state, False, {"power": 0.0}), **fields)


def charged(shop, **charge):
    networks = grid(buy_price=0, demand_charges={"peak": {"per_kw": 10} | charge})
    values = values_of(networks=networks, machines={"engine": candidate(0, 100)})
    values["fuels"]["gas"]["price"] = 4
    inputs = inputs_of(shop, values, {"load": [50] * 365 * DAY_STEPS})
    _, year = designed(inputs)
    return year, ExtraCosts(year.plant, inputs.series, year)


@pytest.mark.parametrize(
    ("charge", "annual"),
    [
        ({"period": "month"}, 12 * 10 * 3),
        ({"period": "year"}, 10 * 4),
        ({"period": "month", "ratchet": {"share": 1, "months": 11}}, 12 * 10 * 4),
    ],
)
def test_a_week_s_higher_peak_is_paid_once_in_its_bill(shop, charge, annual):
    year, costs = charged(shop, **charge)
    weeks = [changed_week(year, day, {"grid.import_kw": kw}) for day, kw in ((40, 2), (220, 4))]
    assert [costs.running(week) for week in weeks] == [0, 0]
    assert costs.annual(weeks, [0, 0]) == pytest.approx(annual)


def test_what_a_week_leaves_to_later_ones_has_its_worth(shop):
    values = values_of(
        networks=grid(buy_price=0.05),
        machines={"engine": engine(start_cost=8)},
        storages={"battery": STORE | {"size_kwh": 100, "loss_per_hour": 0.1, "initial_soc": 0}},
        budgets={"permit": {"of": ["grid.import_kw"], "period": "year", "max": 1e9}},
    )
    _, year = designed(inputs := inputs_of(shop, values, {"load": [50] * 50 * DAY_STEPS}))
    year = replace(year, budget_prices={"permit.used": [0.01]})
    running = ExtraCosts(year.plant, inputs.series, year).running
    worth = {"values_per_kwh": {"power": 0.3}}
    for changes, cost in [
        ({"battery.soc_kwh": 10}, -10 * 0.3),
        ({"power.unserved_kw": 1}, HOURS * 0.3),
        ({"grid.import_kw": 1}, HOURS * (0.05 + 0.01)),
        ({"engine.on": 1}, 8 / 2),
    ]:
        assert running(changed_week(year, 10, changes, **worth)) == pytest.approx(cost)


def hardest_of(shop, demand_kw, count=4, **columns):
    """The engine makes 100 kW, unless a column says otherwise."""
    outputs = {"power": {"per_input": "yield" if columns else 0.4}}
    values = values_of(networks={}, machines={"engine": engine(size_kw=250, outputs=outputs)})
    inputs = inputs_of(shop, values, {"load": demand_kw} | columns)
    return hardest_weeks(inputs.site_file.site, inputs.series, 0.0, count)


def test_the_hardest_weeks_hold_the_deepest_draw_the_peak_and_the_rise(shop):
    demand_kw = np.array(with_peaks(365, day_0=130, day_1=150, day_200=105, day_300=145), float)
    demand_kw[100 * DAY_STEPS : 103 * DAY_STEPS] = 110
    assert first_days(hardest_of(shop, demand_kw, 1)) == [102 - 5]
    weeks = hardest_of(shop, demand_kw, 3)
    assert first_days(weeks) == [0, 102 - 5, 300 - 5]
    assert weeks[0].run_up == (1 - 6) * DAY_STEPS
    assert first_days(hardest_of(shop, demand_kw)) == [0, 102 - 5, 200 - 5, 300 - 5]


def test_the_winter_in_which_the_data_begin_is_no_rise(shop):
    demand_kw = np.repeat(50 + 40 * np.cos(np.arange(365) * 2 * np.pi / 366), DAY_STEPS)
    demand_kw[280 * DAY_STEPS] += 15
    assert first_days(hardest_of(shop, demand_kw)) == [0, 280 - 5]


def test_a_day_is_hard_when_the_machines_are_weak(shop):
    per_input = np.full(365 * DAY_STEPS, 0.4)
    per_input[40 * DAY_STEPS : 41 * DAY_STEPS] = 0.1
    weeks = hardest_of(shop, with_peaks(365, day_200=90), 1, **{"yield": per_input})
    assert first_days(weeks) == [40 - 5]


def test_hard_weeks_that_overlap_become_one(shop):
    demand_kw = np.array(with_peaks(365, day_106=150), float)
    demand_kw[100 * DAY_STEPS : 102 * DAY_STEPS] = 110
    (span,) = hardest_of(shop, demand_kw, 2)
    assert (span.first, span.stop) == (96 * DAY_STEPS, 108 * DAY_STEPS)


def test_no_week_is_hard_if_all_can_be_bought_and_a_charge_moves_the_sample(shop):
    networks = grid(buy_price=0.2, demand_charge_per_kw_month=9)
    columns = {"load": with_peaks(365, day_100=70, day_290=60)}
    inputs = inputs_of(shop, values_of(networks=networks), columns)
    calendar = calendar_of(inputs.site_file, inputs.series, 2)
    assert first_days(calendar.sample) == [95, 285]
    assert hardest_weeks(inputs.site_file.site, inputs.series, 0.0, 4) == ()


@pytest.mark.parametrize(
    ("engines", "step", "weeks", "expected"),
    [(1, 60, None, (8, 1)), (6, 60, None, (3, 1)), (6, 15, None, (3, 4)), (20, 15, 2, (2, 1))],
)
def test_a_large_site_gets_fewer_weeks_and_fewer_plans(shop, engines, step, weeks, expected):
    inputs = island_of(shop, engines, step)
    calendar = calendar_of(inputs.site_file, inputs.series, weeks)
    assert (len(calendar.sample), calendar.replanned_steps) == expected


def island_of(shop, engines, minutes):
    machines = {f"engine_{number}": engine() for number in range(engines)}
    values = values_of(networks={}, machines=machines, schedule=schedule(f"{minutes}min", "48h"))
    return inputs_of(shop, values, {"load": [60] * (100 * 24 * 60 // minutes)}, minutes / 60)


def test_a_very_large_site_is_operated_only_on_request(shop):
    inputs = island_of(shop, 20, 15)
    assert "needs --operated-weeks" in calendar_of(inputs.site_file, inputs.series, None)


@pytest.mark.parametrize(
    ("days", "options", "reason"),
    [(20, {}, "6 weeks of data"), (50, {"operated_weeks": 0}, "is 0"), (3, {}, "the plant.")],
)
def test_a_saving_that_was_not_operated_says_so(shop, days, options, reason):
    columns = {"load": [50] * days * DAY_STEPS, "buy": [0.1, 0.2, 0.2, 0.3] * days}
    values = values_of(storages={"battery": STORE})
    summary = shop.design(values, columns, minutes=360, **options).summary
    (finding,) = (f for f in summary["findings"] if f["kind"] == "foresight")
    assert "as_operated" not in summary
    assert finding["severity"] == "caveat"
    assert reason in finding["text"]


def test_a_plant_without_a_choice_is_not_operated(shop):
    values = values_of(networks={}, machines={"engine": candidate(0, 900, min_load=0)})
    design, year = designed(inputs := inputs_of(shop, values, {"load": with_peaks(50, day_40=90)}))
    assert trials(inputs).results(design, year, silent) == Operated(annual_extra_cost=0.0)


@pytest.mark.parametrize("cause", ["no time was left", "ZeroDivisionError"])
def test_weeks_that_fail_or_are_interrupted_leave_a_caution(shop, monkeypatch, cause):
    design, year = designed(inputs := surprise(shop))
    clock = Clock.allowing(600)
    if cause == "no time was left":
        clock.interrupted.set()
    else:
        monkeypatch.setattr(operated_week, "outlook_on", lambda *_: 1 / 0)
    tried = trials(inputs, clock=clock)
    assert tried.hardest(design, silent) == []
    figures, findings = verdicts(inputs, tried.results(design, year, silent))
    assert (figures, list(findings)) == (None, ["not_operated"])
    assert "2 of 2 weeks" in findings["not_operated"].text
    assert cause in findings["not_operated"].text
