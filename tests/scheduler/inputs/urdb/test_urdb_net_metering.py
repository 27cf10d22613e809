"""Years with net metering cost what Utilityrate5 of nrel-pysam 7.1.1.post1 billed for them."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import hubsched
from hubsched.inputs.load import load_inputs
from hubsched_model import Period, Series, audit
from hubsched_model.pricing import costs_of_history
from sites import site

HOURS = np.arange(8760)
MONTHS = (np.datetime64("2018-01-01T00") + HOURS).astype("datetime64[M]").astype(int) % 12
WINTER, SUMMER = [0] * 7 + [1] * 14 + [0] * 3, [2] * 8 + [3] * 6 + [4] * 6 + [2] * 4


def tariff(structure, winter, summer):
    table = [summer if 5 <= month < 9 else winter for month in range(12)]
    weekends = [[hours[0]] * 24 for hours in table]
    times = {"energyweekdayschedule": table, "energyweekendschedule": weekends}
    return {"energyratestructure": structure, "dgrules": "Net Metering"} | times


def blocks(rate, change):
    return [{"rate": rate, "max": 900}, {"rate": rate + change}]


TARIFFS = {
    "seasons": tariff([blocks(0.09, -0.03), blocks(0.11, 0.04)], [0] * 24, [1] * 24),
    "periods": tariff([blocks(r, 0.02) for r in (0.07, 0.11, 0.08, 0.13, 0.24)], WINTER, SUMMER),
}


def net_kw(peak_kw):
    daylight = np.sin(np.pi * (HOURS % 24 - 6) / 12).clip(min=0)
    return 10 - peak_kw * daylight * (0.3 + 0.7 * np.sin(np.pi * HOURS / 8760) ** 2)


@pytest.mark.parametrize(
    ("name", "peak_kw", "true_up", "bills"),
    [
        ("seasons", 45, "dec", "272.26 199.20 122.68 0 0 0 0 0 0 0 0 -61.39"),
        ("seasons", 70, "sep", "160.52 65.79 0 0 0 0 0 0 -1277.90 0 0 92.64"),
        (
            "periods",
            45,
            "dec",
            "379.28 242.05 221.84 162.01 142.93 124.25 133.55 179.34 190.92 224.69 251.21 227.76",
        ),
        (
            "periods",
            70,
            "sep",
            "240.41 181.65 137.08 52.12 30.59 0 0 0 -1249.40 148.52 194.77 234.79",
        ),
    ],
)
def test_each_month_costs_what_the_engine_bills(shop, name, peak_kw, true_up, bills):
    converted = hubsched.convert_tariff(shop.file("tariff.json", json.dumps(TARIFFS[name])))
    assert converted.unexpressed == []
    terms = converted.keys["networks"]["grid"]["net_metering"]
    terms |= {"true_up_month": true_up, "true_up_price": 0.03}
    loads = {"site": {"good": "electricity", "demand_kw": "load"}}
    values = site(goods=["electricity"], loads=loads, **converted.keys)
    site_file = load_inputs(shop.site(values), [shop.data({"load": [1, 1]})]).site_file
    year, kw = (datetime(2018, 1, 1, tzinfo=UTC), timedelta(hours=1), 8760), net_kw(peak_kw)
    period = Period(site_file.completed(Series(*year, {"load": kw})), site_file.initial_state)
    flows = Series(*year, {"grid.import_kw": kw.clip(min=0), "grid.export_kw": (-kw).clip(min=0)})
    items = audit.operating_cost_by_item(site_file.site, period, flows)
    billed = [float(bill) for bill in bills.split()]
    assert np.bincount(MONTHS, sum(items.values())) == pytest.approx(billed, abs=0.006)
    own = costs_of_history(site_file.site, period, flows)
    assert own == pytest.approx(items["grid", "net metering"], abs=1e-8)


@pytest.mark.parametrize(
    ("fields", "is_netted"),
    [
        ({"usenetmetering": True}, True),
        ({"usenetmetering": False}, False),
        ({"usenetmetering": True, "dgrules": "Net Billing Instantaneous"}, False),
    ],
)
def test_the_older_field_counts_unless_the_newer_is_given(shop, fields, is_netted):
    text = json.dumps({"energyratestructure": [[{"rate": 0.1}]]} | fields)
    keys = hubsched.convert_tariff(shop.file("tariff.json", text)).keys
    assert ("net_metering" in keys["networks"]["grid"]) == is_netted


def weekly(weekdays, weekends):
    structure = [[{"rate": rate}] for rate in (0.1, 0.2, 0.4)]
    return tariff(structure, weekdays, weekdays) | {"energyweekendschedule": [weekends] * 12}


def test_a_holiday_belongs_to_the_periods_of_a_weekend(shop):
    """Monday's afternoon uses the credit of Sunday's, so only its morning is billed."""
    given = weekly([0] * 12 + [2] * 12, [0] * 12 + [1] * 6 + [0] * 6)
    converted = hubsched.convert_tariff(shop.file("tariff.json", json.dumps(given)))
    assert not any("holidays" in note for note in converted.notes)
    pv = {"good": "electricity", "area_m2": 1, "yield_kw_per_m2": "sun"}
    values = site(goods=["electricity"], renewables={"pv": pv}, **converted.keys)
    values |= {"loads": {"site": {"good": "electricity", "demand_kw": "load"}}}
    values |= {"holidays": ["2026-01-05"], "schedule": {"step": "6h", "horizon": "48h"}}
    columns = {"sun": [0, 0, 10, 0, 0, 0, 0, 0], "load": [0, 0, 0, 0, 0, 10, 10, 0]}
    run = shop.plan(values, columns, minutes=360, first=datetime(2026, 1, 4, tzinfo=UTC))
    assert run.summary["operating_cost"] == pytest.approx(6)


def test_periods_that_trade_hours_at_weekends_ask_for_the_holidays(shop):
    given = weekly([0] * 12 + [1] * 12, [1] * 12 + [0] * 12)
    notes = hubsched.convert_tariff(shop.file("tariff.json", json.dumps(given))).notes
    assert "If the site has holidays, write `weekends, holidays` in period_0." in notes


def test_a_tariff_may_be_kept_as_one_json_string(shop):
    text = json.dumps({"items": [TARIFFS["seasons"]]})
    plain, quoted = (shop.file(f"{n}.json", own) for n, own in enumerate((text, json.dumps(text))))
    assert hubsched.convert_tariff(quoted).keys == hubsched.convert_tariff(plain).keys
