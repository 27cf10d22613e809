"""The files imitate ENTSO-E's balancing data, with invented values."""

from datetime import timedelta

import pytest

import hubsched
from hubsched.inputs.load import load_inputs
from meter_files import rows
from sites import START, faults_of, grid, load, site

IMBALANCE, ACTIVATION = "imbalance_Price.amount", "activation_Price.amount"
RESERVE, CATEGORY = "procurement_Price.amount", "imbalance_Price.category"
DIRECTION, CONTRACT = "flowDirection.direction", "type_MarketAgreement.type"
UP, DOWN = {DIRECTION: "A01"}, {DIRECTION: "A02"}


def tags(content):
    if not isinstance(content, dict):
        return content
    return "".join(f"<{tag}>{tags(inner)}</{tag}>" for tag, inner in content.items())


def series(traits, *points, minutes=60, hours=(0, 2)):
    """Each point is its position and its elements."""
    start, end = (f"{START + timedelta(hours=hour):%FT%H:%MZ}" for hour in hours)
    period = tags({"timeInterval": {"start": start, "end": end}, "resolution": f"PT{minutes}M"})
    period += "".join(tags({"Point": {"position": n, **inner}}) for n, inner in points)
    usual = {"currency_Unit.name": "EUR", "quantity_Measure_Unit.name": "MAW", "curveType": "A03"}
    return tags({"TimeSeries": usual | traits | {"Period": period}})


def document(kind, *parts, process="A16"):
    head = tags({"type": kind, "process.processType": process})
    return tags({"Balancing_MarketDocument": head + "".join(parts)})


def imbalance(price, category, **more):
    return {IMBALANCE: price, CATEGORY: category, **more}


SCARCITY = {"amount": 7, "priceDescriptor.type": "A01"}
DOCUMENTS = {
    "a price beside a quantity": (
        document("A81", series({}, (1, {"quantity": 60, RESERVE: 7.5}))),
        {"quantity": [60, 60], "price": [7.5, 7.5]},
    ),
    "a quantity beside a currency": (
        document("A81", series({}, (1, {"quantity": 60}))),
        {"quantity": [60, 60]},
    ),
    "two kinds of price": (
        document("A84", series({}, (1, {ACTIVATION: 1, RESERVE: 2, "secondaryQuantity": 3}))),
        {"activation price": [1, 1], "procurement price": [2, 2], "secondary quantity": [3, 3]},
    ),
    "a series for each side, one with a component": (
        document(
            "A85",
            series({}, (1, imbalance(-5, "A04")), (2, imbalance(6, "A04"))),
            series({}, (1, imbalance(90, "A05", Financial_Price=SCARCITY))),
        ),
        {"price surplus": [-5, 6], "price deficit": [90, 90], "scarcity component deficit": [7, 7]},
    ),
    "both sides at one position": (
        document("A85", series({}, (1, imbalance(1, "A04")), (1, imbalance(2, "A05")))),
        {"price surplus": [1, 1], "price deficit": [2, 2]},
    ),
    "the way the system leaned": (
        document("A85", series({}, (1, {IMBALANCE: 1, **UP}), (2, {IMBALANCE: 2, **DOWN}))),
        {"price": [1, 2]},
    ),
    "directions and reserves that take turns": (
        document(
            "A84",
            series({"businessType": "A96", **UP}, (1, {ACTIVATION: 1}), hours=(0, 1)),
            series({"businessType": "A96", **DOWN}, (1, {ACTIVATION: 2}), hours=(1, 2)),
            series({"businessType": "A97", **UP}, (1, {ACTIVATION: 3, CATEGORY: "A06"})),
        ),
        {"price aFRR up": [1, None], "price aFRR down": [None, 2], "price mFRR up": [3, 3]},
    ),
    "two contracts": (
        document(
            "A81",
            series({CONTRACT: "A01", **UP}, (1, {RESERVE: 1})),
            series({CONTRACT: "A02", **UP}, (1, {RESERVE: 2})),
            series({CONTRACT: "A01", **DOWN}, (1, {RESERVE: 3})),
            process="A51",
        ),
        {"price aFRR up daily": [1, 1], "price aFRR up weekly": [2, 2], "price aFRR down": [3, 3]},
    ),
    "a change of currency": (
        document(
            "A85",
            series({"currency_Unit.name": "BGN"}, (1, {IMBALANCE: 2}), hours=(0, 1)),
            series({}, (1, {IMBALANCE: 1}), hours=(1, 2)),
        ),
        {"price [BGN/MWh]": [2, None], "price [EUR/MWh]": [None, 1]},
    ),
    "volumes in one direction at a time": (
        document(
            "A86",
            series(UP, (1, {"quantity": 4}), hours=(0, 1)),
            series(DOWN, (1, {"quantity": 9}), hours=(1, 2)),
            series(UP, (1, {"quantity": 6}), hours=(2, 3)),
        ),
        {"quantity surplus": [4, 0, 6], "quantity deficit": [0, 9, 0]},
    ),
}


@pytest.mark.parametrize(("content", "columns"), DOCUMENTS.values(), ids=DOCUMENTS)
def test_each_number_has_a_column_of_its_own(shop, content, columns):
    assert hubsched.read_series(shop.file("file.xml", content)).columns == columns


def test_two_prices_for_one_column_and_time_are_refused(shop):
    one, other = (1, {RESERVE: 1}), (1, {RESERVE: 2})
    for parts, problem in (
        ([series(UP, one), series(UP, other)], "stands twice"),
        ([series(UP, one, other)], "is repeated"),
    ):
        path = shop.file("file.xml", document("A81", *parts))
        assert problem in faults_of(hubsched.read_series, path)[0].problem


def test_series_whose_intervals_cross_are_read_one_at_a_time(shop):
    parts = series(UP, (1, {RESERVE: 1}), minutes=30), series(DOWN, (1, {RESERVE: 2}))
    path = shop.file("file.xml", document("A81", *parts))
    assert "where: {series: PT30M A01}" in faults_of(hubsched.read_series, path)[0].remedy
    found = hubsched.read_series(path, where={"series": "PT30M A01"})
    assert found.columns == {"price up": [1] * 4}


def read(shop, content, unit, header="price", **settings):
    data = {"date_order": "dmy", "columns": {"buy": {"header": header, "unit": unit, **settings}}}
    document = site(loads=load(), networks=grid(), data=data)
    files = shop.file("prices", content), shop.data({"load": [1] * 8})
    return load_inputs(shop.site(document), files)


def reserve(minutes, hours=(0, 8)):
    return series(UP, (1, {"quantity": 60, RESERVE: 12}), minutes=minutes, hours=hours)


@pytest.mark.parametrize(
    ("parts", "unit", "prices"),
    [
        ([reserve(60)], "EUR/MW/h", [0.012] * 8),
        ([reserve(15)], "EUR/MW/15min", [0.048] * 8),
        ([reserve(60, (0, 4)), reserve(15, (4, 8))], "EUR/MW/row", [0.012] * 4 + [0.048] * 4),
        ([reserve(240)], "EUR/MW/row", [0.003] * 8),
        ([reserve(240)], "EUR/MW/h", [0.012] * 8),
    ],
)
def test_a_reserve_price_becomes_one_per_kw_and_hour(shop, parts, unit, prices):
    inputs = read(shop, document("A81", *parts), unit)
    assert inputs.series["buy"].tolist() == pytest.approx(prices)
    assert ("for how long" in str(inputs.notes)) == ("PT240M" in parts[0] and "row" not in unit)


def test_hourly_rows_may_be_priced_for_each_quarter_hour(shop):
    inputs = read(shop, document("A81", reserve(60)), "EUR/MW/15min")
    assert inputs.series["buy"].tolist() == pytest.approx([0.048] * 8)
    assert "It is read as EUR/MW/15min" in str(inputs.notes)


def test_a_file_that_names_no_time_needs_a_unit(shop):
    for content in document("A81", reserve(240)), hourly("price [EUR/MW]"):
        (fault,) = faults_of(read, shop, content, None)
        assert "EUR/MW/4h" in fault.remedy
    assert read(shop, hourly("price [EUR/kW]"), None).series["buy"].tolist() == [12] * 8


def test_a_price_is_not_read_as_a_power(shop):
    values = site(loads=load(), data={"columns": {"load": {"header": "price", "unit": "MW"}}})
    files = shop.file("prices", document("A81", reserve(60))), shop.data({"buy": [1] * 8})
    assert (
        "has the unit 'EUR/MW/ISP'" in faults_of(load_inputs, shop.site(values), files)[0].problem
    )


def test_single_offers_are_no_series(shop):
    path = shop.file("file.xml", document("A15", reserve(15)))
    assert "A81" in faults_of(hubsched.read_series, path)[0].remedy


def test_a_columns_where_still_chooses_among_kinds_of_generation(shop):
    parts = (
        series({"MktPSRType": {"psrType": kind}}, (1, {"quantity": mw}))
        for kind, mw in (("B16", 1), ("B19", 2))
    )
    column = {"header": "quantity", "unit": "MW", "where": {"series": "* B19"}}
    values = site(loads=load(), networks=grid(buy_price=1), data={"columns": {"load": column}})
    inputs = load_inputs(shop.site(values), [shop.file("mix.xml", document("A75", *parts))])
    assert inputs.series["load"].tolist() == [2000, 2000]


def test_a_price_for_a_quarter_hour_is_not_taken_for_an_hourly_one(shop):
    (fault,) = faults_of(read, shop, document("A81", reserve(15)), "EUR/MW/h")
    assert "unit: EUR/MW/row" in fault.remedy


def hourly(header):
    return rows(f"time,{header}", *(f"2026-01-05T0{hour}:00Z,12" for hour in range(8)))


@pytest.mark.parametrize(
    "unit", ["EUR/MW/h", "€/MW·h", "(EUR/MW)/h", "EUR/(MW*h)", "$/MW-hr", "EUR per MW and hour"]
)
def test_spellings_of_a_price_per_mw_and_hour(shop, unit):
    assert read(shop, hourly("price EUR/MW/h"), unit).series["buy"].tolist() == [0.012] * 8
    assert "expects" in faults_of(read, shop, hourly("price EUR/MW/4h"), unit)[0].problem


@pytest.mark.parametrize("unit", ["EUR/MW", "EUR / MW / ISP"])
def test_a_price_per_mw_must_name_its_time(shop, unit):
    assert "EUR/MW/15min" in faults_of(read, shop, hourly("price"), unit)[0].remedy


def test_the_web_sites_imbalance_prices(shop):
    plus, minus = (f"{sign} Imbalance Price [EUR/MWh] - SCA|XY" for sign in "+-")
    content = rows(
        f'"Imbalance settlement period (UTC)","{plus}","{minus}","Status"',
        *(f'"05.01.2026 0{n}:00 - 05.01.2026 0{n + 1}:00","10","20","Final"' for n in range(8)),
    )
    assert read(shop, content, "EUR/MWh", minus).series["buy"].tolist() == [0.02] * 8
    assert "could both be" in faults_of(read, shop, content, "EUR/MWh", "Imbalance")[0].problem


def test_the_web_sites_reserve_prices_get_a_note_if_a_row_is_no_settlement_period(shop):
    content = rows(
        "Contracted time period (UTC),Regulation Price [EUR / MW / ISP],Direction",
        *(
            f"05.01.2026 0{hour}:00 - 05.01.2026 0{hour + 4}:00,{price},{direction}"
            for hour in (0, 4)
            for price, direction in ((2, "Up"), (3, "Down"))
        ),
    )
    inputs = read(shop, content, "EUR/MW/15min", where={"Direction": "Up"})
    assert inputs.series["buy"].tolist() == [0.008] * 8
    assert "has the unit 'EUR / MW / ISP'" in str(inputs.notes)
