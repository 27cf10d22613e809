"""Demand charges, tariffs and CO2, on cases that can be solved on paper."""

from datetime import UTC, datetime

import pytest

import hubsched
from sites import battery, candidate, engine, faults_of, grid, load, schedule, site

MONTH_END = datetime(2026, 1, 31, 21, tzinfo=UTC)
"""Two hours before February begins in Berlin."""
FREE = {"capital_charge_rate": 1}


def charged(**keys):
    networks = grid(**{"buy_price": 0, "demand_charge_per_kw_month": 7} | keys)
    return site(timezone="Europe/Berlin", loads=load(), networks=networks)


@pytest.mark.parametrize("command", ["plan", "replay"])
def test_the_peak_resets_at_the_local_month_end(shop, command):
    run = getattr(shop, command)
    summary = run(charged(), {"load": [100, 300, 200, 50]}, first=MONTH_END).summary
    assert summary["peak_import_kw"] == {"grid": {"2026-01": 300, "2026-02": 200}}
    assert summary["operating_cost"] == summary["demand_charge"] == 7 * 500


def test_a_yearly_and_a_monthly_charge_add_up(shop):
    values = charged(demand_charge_per_kw_year=50)
    summary = shop.replay(values, {"load": [100, 300, 200, 50]}, first=MONTH_END).summary
    assert summary["operating_cost"] == 7 * 500 + 50 * 300
    assert summary["peak_import_kw"]["grid"]["2026"] == 300


def test_nothing_is_shaved_below_a_peak_that_is_paid_for_until_the_month_ends(shop):
    values = charged(initial_month_peak_kw=80) | {"machines": {"engine": engine(min_load=0)}}
    result = shop.plan(values, {"load": [100] * 4}, first=MONTH_END)
    assert list(result.schedule["grid.import_kw"]) == [80, 80, 0, 0]
    assert result.summary["operating_cost"] == pytest.approx(0.1 * 240)


def test_a_replay_carries_the_peak_from_window_to_window(shop):
    values = charged() | {"machines": {"engine": engine(min_load=0)}}
    values["schedule"] = schedule(horizon="1h")
    result = shop.replay(values, {"load": [250, 160, 160, 160]}, first=MONTH_END)
    assert list(result.schedule["grid.import_kw"]) == [150, 150, 60, 60]


def test_an_expected_peak_steers_and_the_real_one_is_billed(shop):
    values = charged(expected_peak_kw=90) | {"machines": {"engine": engine(min_load=0)}}
    assert shop.plan(values, {"load": [100]}).summary["operating_cost"] == pytest.approx(1 + 630)


def test_demand_is_not_shed_to_lower_the_peak(shop):
    values = charged() | {"schedule": schedule("15min")}
    summary = shop.plan(values, {"load": [100, 200]}, minutes=15).summary
    assert (summary["unserved_kwh"], summary["operating_cost"]) == (0, 1400)
    values["unserved_penalty_per_kwh"] = 10
    (note,) = hubsched.check_inputs(shop.site(values))
    assert "demand charges come to 28" in note


def test_the_rules_spend_their_storage_before_they_raise_the_peak(shop):
    values = charged(initial_month_peak_kw=100) | {"storages": {"battery": battery(end_soc=0)}}
    comparison = shop.replay(values, {"load": [90, 140, 100]}, compare=True).summary["comparison"]
    assert comparison["rules"]["operating_cost"] == 0


def test_typical_days_pay_for_each_month_once_and_size_a_battery_for_it(shop):
    day = [100] * 23 + [220]
    columns = {"load": day * 2 + [100] * 23 + [340] + day * 3}
    points = {"points": [[0, 0], [1000, 10_000]]}
    store = {"good": "power", "size_kwh": {"min": 0, "max": 1000}, "investment": points}
    values = charged() | {"storages": {"battery": store | {"initial_soc": 0}}, "design": FREE}
    values["timezone"], first = "UTC", datetime(2026, 1, 29, tzinfo=UTC)
    whole = shop.design(values, columns, first=first, full=True).summary
    typical = shop.design(values, columns, first=first, typical_days=1).summary
    # The six days are 6/28 of one month, whose first 7,680 kWh can be spread over three days.
    assert whole["demand_charge"] == pytest.approx(7 * 7680 / 72 * 6 / 28)
    assert 1 <= typical["total_annual_cost"] / whole["total_annual_cost"] < 1.01
    assert typical["full_year"]["demand_charge"] == pytest.approx(
        typical["demand_charge"], rel=0.01
    )
    assert any("bears its share of the demand charge" in note for note in typical["notes"])


def test_the_daemon_keeps_the_metered_peak_over_a_restart_until_the_month_ends(desk, shop):
    values = charged() | {"machines": {"engine": engine(min_load=0)}}
    values["schedule"] = schedule(horizon="2h")
    daemon = desk(values, {"load": [100] * 6}, start=MONTH_END).cycle()
    daemon.at(minutes=10).measure({"grid.import_kw": 50})
    daemon.at(minutes=30).measure({"grid.import_kw": 90})
    daemon.restart()
    assert daemon.at(1).cycle().planned("grid.import_kw") == [70, 0]
    assert daemon.state("grid.month_peak_kw") == 70
    hubsched.export_record(daemon.folder, out := shop.folder / "export", cycle="last")
    again = hubsched.plan_window(out / "site.yaml", out / "data.csv")
    assert list(again.schedule["grid.import_kw"]) == [70, 0]
    assert daemon.at(2).cycle().state("grid.month_peak_kw") == 0
    assert daemon.measure({"grid.month_peak_kw": 30}).departures == ["grid.month_peak_kw"]
    assert daemon.cycle().planned("grid.import_kw") == [30, 30]


def test_without_a_meter_the_daemon_takes_the_planned_import_for_the_peak(desk):
    daemon = desk(charged(), {"load": [120, 80, 80]}).cycle()
    assert daemon.at(1).cycle().state("grid.month_peak_kw") == 120


def price_at(shop, time, rate, minutes=60, **top):
    """1 where the rate holds."""
    networks = grid(buy_price={"rates": [rate | {"value": 1}], "otherwise": 0})
    values = site(networks=networks, loads=load(), schedule=schedule(f"{minutes}min"), **top)
    first = datetime.fromisoformat(time)
    summary = shop.plan(values, {"load": [60 / minutes]}, first=first, minutes=minutes).summary
    return summary["operating_cost"]


@pytest.mark.parametrize(
    ("time", "rate", "share"),
    [
        ("2026-07-03T12:00-07:00", {"days": "holidays"}, 1),
        ("2026-07-03T12:00-07:00", {"days": "Mon-Fri"}, 0),
        ("2026-07-04T12:00-07:00", {"days": "weekends"}, 1),
        ("2026-07-06T12:00-07:00", {"days": "fri-mon, wed"}, 1),
        ("2026-07-07T12:00-07:00", {"days": "Friday to Monday"}, 0),
        ("2026-07-07T07:00-07:00", {"hours": "8-20"}, 0),
        ("2026-01-07T19:00-08:00", {"hours": "8-20"}, 1),
        ("2026-07-07T20:00-07:00", {"hours": "8-20"}, 0),
        ("2026-07-07T05:00-07:00", {"hours": "22:00-05:20"}, 1 / 3),
        ("2026-07-07T23:00-07:00", {"hours": ["01:00-02:00", "18:00-24:00"]}, 1),
        ("2026-11-01T01:00-08:00", {"hours": "01:00-02:00"}, 1),
        ("2028-02-29T23:00-08:00", {"season": "nov-feb"}, 1),
        ("2027-03-01T00:00-08:00", {"season": "nov-feb"}, 0),
        ("2026-05-15T00:00-07:00", {"season": "May 15 - Oct 14"}, 1),
        ("2026-10-15T00:00-07:00", {"season": "May 15 - Oct 14"}, 0),
        ("2026-10-15T00:00-07:00", {"from": "2026-10-15", "until": "2026-10-15 00:45"}, 0.75),
        ("2026-10-15T00:00-07:00", {"until": "2026-10-15T07:30Z"}, 0.5),
    ],
)
def test_a_rate_holds_on_the_local_clock(shop, time, rate, share):
    top = {"timezone": "America/Los_Angeles", "holidays": "US-CA"}
    assert price_at(shop, time, rate, **top) == pytest.approx(share, abs=1e-6)


@pytest.mark.parametrize(
    ("price", "words"),
    [
        ({"rates": [{"value": 1}]}, "needs both rates and otherwise"),
        ({"factor": 2}, "has no column"),
        ({"column": "bye"}, "Did you mean 'buy'"),
        ({"column": "buy", "fees": 1}, "is not a known key"),
        *(
            ({"rates": [rate | {"value": 1}], "otherwise": 0}, words)
            for rate, words in (
                ({"days": "holidays"}, "the site has none"),
                ({"days": "mo-fr"}, "mon-fri"),
                ({"days": []}, "mon-fri"),
                ({"hours": "8"}, "08:00-20:00"),
                ({"hours": "08:00-24:30"}, "08:00-20:00"),
                ({"season": "31 apr - 1 jun"}, "jun-sep"),
                ({"from": "01/02/2026"}, "not a date"),
                ({"from": "2026-01-02", "until": "2026-01-02"}, "is not after"),
            )
        ),
    ],
)
def test_an_unclear_tariff_is_refused(shop, price, words):
    inputs = shop.site(site(networks=grid(buy_price=price))), shop.data({"buy": [1]})
    (fault,) = faults_of(hubsched.check_inputs, *inputs)
    assert words in str(fault)
    assert fault.key.startswith("networks.grid.buy_price")


def test_a_tariff_is_known_to_a_forecast_and_only_its_column_is_forecast(shop):
    price = {"column": "buy", "rates": [{"hours": "2-3", "value": 1}], "otherwise": 0}
    values = site(networks=grid(buy_price=price), storages={"battery": battery(end_soc=0.5)})
    result = shop.replay(values, {"buy": [0.1] * 4}, forecast="naive")
    assert result.schedule["battery.discharge_kw"].iloc[2] == 50
    assert list(result.summary["forecast_error"]) == ["buy"]


def emitting(**top):
    """The engine makes a kWh for 0.1 and 0.5 kg, and the grid for 0.2 and 0.1 kg."""
    return site(
        fuels={"gas": {"price": 0.04, "co2_kg_per_kwh": 0.2}},
        networks=grid(buy_price=0.2, co2_kg_per_kwh=0.1),
        loads=load(),
        **{"machines": {"engine": engine(min_load=0)}} | top,
    )


def test_start_fuel_emits_and_exports_earn_no_credit(shop):
    values = emitting(machines={"engine": engine(start_fuel_kwh=10)}, co2_price_per_kg=0.01)
    values["networks"]["grid"]["sell_price"] = 0.15
    summary = shop.plan(values, {"load": [0]}).summary
    assert (summary["co2_kg"], summary["co2_cost"]) == pytest.approx((52, 0.52))
    assert summary["operating_cost"] == pytest.approx(10.4 + 0.52 - 15)


@pytest.mark.parametrize("options", [{"full": True}, {"typical_days": 1}])
def test_a_design_keeps_to_its_cap_and_says_what_that_costs(shop, options):
    # 876 MWh at 0.3 kg: half from an engine, whose kW of input costs 87.6 a year.
    machines = {"engine": candidate(0, 250, per_kw=87.6, min_load=0)}
    values = emitting(machines=machines, design=FREE | {"max_co2_kg_per_year": 262_800})
    out = shop.folder / "out"
    summary = shop.design(values, {"load": [100] * 72}, out=out, **options).summary
    assert summary["sizes"] == pytest.approx({"engine": 125})
    assert summary["annual_co2_kg"] == pytest.approx(262_800)
    assert summary["co2_shadow_price_per_kg"] == pytest.approx((0.2 - 0.125) / 0.4)
    assert summary["warnings"] == []
    assert "co2_shadow_price_per_kg: 0.1875" in (out / "plant.yaml").read_text()


def test_a_shadow_price_steers_and_is_not_paid(shop):
    summary = shop.plan(emitting(co2_shadow_price_per_kg=0.3), {"load": [100]}).summary
    assert (summary["co2_kg"], summary["operating_cost"]) == pytest.approx((10, 20))


def test_a_full_year_above_the_cap_is_a_warning(shop):
    # The typical days have a mean of 110 kW, and the data one of 115.
    values = emitting(machines={}, design={"max_co2_kg_per_year": 876 * 112})
    columns = {"load": [kw for kw in (100, 100, 100, 130, 160, 100) for _ in range(24)]}
    (warning, *_) = shop.design(values, columns, typical_days=1).summary["warnings"]
    assert "2,628 kg of CO2 a year more than its cap" in warning


def test_a_study_marks_the_front_of_cost_against_co2(shop):
    values = emitting()
    vary = {"co2_price_per_kg": [0, 1], "networks.grid.buy_price": [0.2, 0.3]}
    inputs = shop.site(values), shop.data({"load": [100]}), shop.folder / "study"
    table = hubsched.run_study(*inputs, run="replay", vary=vary)
    assert list(table["co2_kg"]) == pytest.approx([50, 50, 10, 10])
    assert list(table["on_co2_front"]) == [True, True, True, False]
    assert "against CO2" in (inputs[2] / "study.html").read_text()
