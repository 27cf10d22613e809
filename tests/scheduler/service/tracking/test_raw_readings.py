"""The daemon derives quantities from raw readings, and leaves out the unlikely ones."""

import pytest

from sites import battery, engine, faults_of, grid, load, schedule, site

CHARGED = {"demand_charge_per_kw_month": 10, "initial_month_peak_kw": 250}
DATA = {"buy": [0.3] * 4, "load": [100] * 4}


def works(**sections):
    plant = {"loads": load(), "machines": {"engine": engine()}, "schedule": schedule(horizon="2h")}
    return site(**plant | sections)


@pytest.mark.parametrize(
    ("tank", "temperatures_c", "level_kwh"),
    [
        ({"layers": ["a", "b"], "empty_c": 50, "full_c": 90}, (90, 60), 125),
        ({"layers": ["a", "b"], "empty_c": 50, "full_c": 90}, (90, 30), 100),
        ({"layers": {"a": 3, "b": 1}, "empty_c": 50, "full_c": 90}, (90, 50), 150),
        ({"layers": ["a", "b"], "empty_c": 14, "full_c": 6}, (14, 8), 75),
    ],
)
def test_a_level_follows_from_layers_that_come_one_by_one(desk, tank, temperatures_c, level_kwh):
    hub = desk(works(storages={"tank": battery()}, service={"tanks": {"tank": tank}}), DATA)
    hub.measure({"tank.a": temperatures_c[0]})
    assert hub.reading("tank.soc_kwh") is None
    hub.measure({"tank.b": temperatures_c[1]})
    assert hub.state("tank.soc_kwh") == level_kwh
    hub.measure({"tank.a": 850})
    hub.at(2).measure({"tank.b": tank["full_c"]})
    assert hub.reading("tank.soc_kwh") == level_kwh


@pytest.mark.parametrize(
    ("output", "made_kw", "input_kw"),
    [
        ({"per_input": 0.4}, 80, 200),
        ({"per_input": 0.5, "offset_kw": -25}, 75, 200),
        ({"per_input": 0.5, "offset_kw": -25}, 0.3, 0),
        ({"curve": [[0.5, 0.16], [1, 0.4]]}, 70, 187.5),
    ],
)
def test_the_input_and_the_status_follow_from_the_output(desk, output, made_kw, input_kw):
    hub = desk(works(machines={"engine": engine(outputs={"power": output})}), DATA).cycle()
    hub.at(minutes=10).measure({"engine.power_kw": made_kw})
    assert (hub.state("engine.input_kw"), hub.state("engine.on")) == (input_kw, input_kw > 0)


def test_what_is_measured_itself_is_never_derived(desk):
    hub = desk(works(), DATA).cycle()
    hub.measure({"engine.input_kw": 240})
    hub.at(minutes=1).measure({"engine.power_kw": 80})
    assert hub.state("engine.input_kw") == 240


def test_a_signed_meter_gives_import_export_and_the_peak(desk):
    hub = desk(works(networks=grid(max_import_kw=1000, max_export_kw=90, **CHARGED)), DATA).cycle()
    hub.measure({"grid.net_kw": -40})
    assert (hub.state("grid.import_kw"), hub.state("grid.export_kw")) == (0, 40)
    hub.at(minutes=15).measure({"grid.net_kw": 600})
    assert hub.at(1, minutes=5).state("grid.month_peak_kw") == 450


@pytest.mark.parametrize("name", ["grid.import_kw", "grid.net_kw", "grid.month_peak_kw", "load"])
@pytest.mark.parametrize("limit", [{"max_import_kw": 1000}, {}])
def test_a_wild_reading_never_reaches_the_peak_and_a_true_one_does(desk, name, limit):
    hub = desk(works(networks=grid(**limit, **CHARGED)), DATA).cycle()
    assert list(hub.measure({name: 65535, "engine.on": 1}).doubts) == [name]
    assert f"{name} is 65535" in hub.alarms("reading")[0]
    assert hub.cycle().at(1, minutes=5).state("grid.month_peak_kw") == 250
    assert hub.alarms("reading") == []
    hub.cycle().measure({"grid.import_kw": 900})
    assert hub.at(2, minutes=5).state("grid.month_peak_kw") == 900


@pytest.mark.parametrize(
    "column", [{"min": 50, "max": 500}, {"min": 0.05, "max": 0.5, "unit": "MW", "header": "Last"}]
)
def test_the_limits_of_a_column_hold_for_its_measurements(desk, column):
    hub = desk(works(data={"columns": {"load": column}}), None)
    hub.send(
        {"buy": [0.3] * 2} | ({"Last": [0.1] * 2} if "unit" in column else {"load": [100] * 2})
    )
    for load_kw, cause in ((6000, "above its max of 500"), (10, "below its min of 50")):
        hub.measure({"load": load_kw})
        assert cause in hub.alarms("reading")[0]
        assert hub.cycle().setpoint("engine.power_kw") + hub.setpoint("grid.import_kw") == 100
    hub.measure({"load": 400})
    assert (hub.cycle().setpoint("grid.import_kw"), hub.alarms("reading")) == (300, [])


def test_all_setpoints_of_a_tripped_machine_are_zero_at_once(desk):
    outputs = {"power": {"per_input": 0.4}, "heat": {"per_input": 0.4, "can_dissipate": True}}
    machine = engine(
        outputs=outputs, auxiliary={"good": "power", "kw": 2}, initial={"running": True}
    )
    hub = desk(works(goods=["power", "heat"], machines={"engine": machine}), DATA).cycle()
    assert hub.setpoint("engine.heat_dissipated_kw") == 100
    hub.at(minutes=10).measure({"engine.on": 0})
    values = hub.view("setpoints_view")["values"]
    assert {value for name, value in values.items() if name.startswith("engine.")} == {0}


def test_a_series_under_the_sites_own_name_is_read_plainly(desk):
    columns = {"buy_price": {"header": "price", "unit": "EUR/MWh"}}
    values = site(fuels={"gas": {"price": "gas_price"}}, networks=grid(buy_price="buy_price"))
    hub = desk(values | {"data": {"columns": columns}}, {"price": [300], "gas_price": [0.04]})

    def prices():
        return {name: line.values[0] for name, line in hub.controller.snapshot().timelines.items()}

    assert prices() == pytest.approx({"buy_price": 0.3, "gas_price": 0.04})
    hub.send({"buy_price": [0.25]})
    hub.send({"gas_price": [0.05]})
    assert prices() == pytest.approx({"buy_price": 0.25, "gas_price": 0.05})
    assert "may not be buy_price" in faults_of(hub.send, {"oil_price": [0.07]})[0].problem


def test_a_demand_that_is_a_formula_is_doubted_like_a_column(desk):
    loads = load({"column": "load", "factor": 2})
    hub = desk(works(loads=loads, networks=grid(**CHARGED)), DATA | {"load": [50, 50, 50, 500]})
    # The site is known to take 1,000 kW, though it takes only 100 kW now.
    assert not hub.cycle().measure({"grid.import_kw": 4900, "load": 2400}).doubts
    assert list(hub.measure({"load": 2600}).doubts) == ["load"]
    assert "over 5 times the 1000 kW" in hub.alarms("reading")[0]
