"""Heat pumps and chillers by their output and temperatures, with values worked on paper."""

from dataclasses import replace

import pytest

import hubsched
from hubsched.inputs import load_inputs
from hubsched.inputs.site_file.plant_file import plant_yaml
from sites import faults_of, grid, site

# A sink of 46.85 °C is 320 K, so half of Carnot's COP is 160 over the lift.
HALF = {"source_c": "air", "sink_c": 46.85, "carnot_share": 0.5}
HALF["rated_at"] = {"source_c": 6.85, "sink_c": 46.85}
TABLE = [[7, 55, 3.0], [-7, 35, 2.9], [7, 35, 4.6], [-7, 55, 2.0]]
BY_TABLE = {"source_c": "air", "sink_c": "flow", "table": TABLE}
BY_TABLE["rated_at"] = {"source_c": 7, "sink_c": 35}


def pump(output, **keys):
    machine = {"input": "power", "rated_output_kw": 400, "outputs": {"heat": output}} | keys
    return site(
        goods=["power", "heat"],
        loads={"rooms": {"good": "heat", "demand_kw": 200}},
        networks=grid(buy_price=0.1),
        machines={"pump": machine},
        design={"capital_charge_rate": 0.1},
    )


def cops_and_most_kw(shop, values, **columns):
    inputs = load_inputs(shop.site(values), [shop.data(columns)])
    machine, series = inputs.site_file.site.machines[0], inputs.site_file.completed(inputs.series)
    return series[machine.outputs[0].per_input], machine.greatest_output_kw("heat", series)


def test_the_output_falls_with_the_cop_and_stays_within_the_rating(shop):
    air = [-33.15, 6.85, 26.85, 46.85, 50]
    cops, most_kw = cops_and_most_kw(shop, pump({"heating_cop": HALF}), air=air)
    assert cops == pytest.approx([2, 4, 8, 160 / 15, 160 / 15])
    assert most_kw == pytest.approx([200, 400, 400, 400, 400])


def test_a_high_cop_does_not_push_the_input_below_the_minimum_load(shop):
    values = pump({"heating_cop": HALF}, min_output=0.8)
    assert cops_and_most_kw(shop, values, air=[26.85])[1] == pytest.approx([80 * 8])


def test_a_chiller_counts_the_heat_that_it_takes(shop):
    """The chilled water is at 280 K."""
    cop = {"source_c": 6.85, "sink_c": "air", "carnot_share": 0.5, "min_lift_k": 10}
    cop["rated_at"] = {"source_c": 6.85, "sink_c": 34.85}
    cops, most_kw = cops_and_most_kw(shop, pump({"cooling_cop": cop}), air=[41.85, 34.85, -5])
    assert (cops, most_kw) == (pytest.approx([4, 5, 14]), pytest.approx([320, 400, 400]))


def test_a_table_is_met_at_its_rows_and_follows_carnot_elsewhere(shop):
    air, flow, stated = zip(*TABLE, strict=True)
    values = pump({"heating_cop": BY_TABLE})
    cops, _ = cops_and_most_kw(shop, values, air=[*air, -21, 0], flow=[*flow, 35, 45])
    shares = [cop * (sink - source) / (sink + 273.15) for source, sink, cop in TABLE]
    assert cops == pytest.approx([*stated, 2.9 * 42 / 56, sum(shares) / 4 * 318.15 / 45])


def test_a_plan_follows_the_heating_curve_from_a_column_in_fahrenheit(shop):
    """At 50 °F, or 10 °C, the flow is at 26.85 °C. Half of Carnot's COP is then 150 / 16.85."""
    curve = {"column": "air", "points": [[-33.15, 46.85], [10, 26.85]]}
    values = pump({"heating_cop": HALF | {"sink_c": curve}})
    data = {"air (°F)": [-27.67, 50]}
    assert "has the unit '°F'" in str(faults_of(shop.plan, values, data)[0])
    values["data"] = {"columns": {"air": {"unit": "degF"}}}
    taken_kw = list(shop.plan(values, data).schedule["pump.input_kw"])
    assert taken_kw == pytest.approx([100, 200 * 16.85 / 150], rel=1e-4)


def test_an_efficiency_takes_a_formula(shop):
    varying = {"efficiency": {"column": "air", "points": [[-10, 2], [10, 5]]}}
    by_input = pump(varying, rated_output_kw=None, size_kw=100)
    assert cops_and_most_kw(shop, by_input, air=[-10, 10])[1] == pytest.approx([200, 500])
    by_output = pump(varying | {"rated_efficiency": 4})
    assert cops_and_most_kw(shop, by_output, air=[-10, 10])[1] == pytest.approx([200, 400])


@pytest.mark.parametrize(
    "output", [{"heating_cop": HALF}, {"efficiency": "air", "rated_efficiency": 4}]
)
def test_prices_are_by_output_and_the_plant_reads_back_the_same(shop, output):
    keys = {"rated_output_kw": {"min": 100, "max": 800}, "min_output": 0.2, "yearly_cost_per_kw": 3}
    values = pump(output, investment={"points": [[100, 1000], [800, 8000]]}, **keys)
    inputs = load_inputs(shop.site(values), [data := shop.data({"air": [2, 9]})])
    assert inputs.site_file.site.candidates["pump"].investment(100) == pytest.approx(4000)
    plant = load_inputs(
        shop.file("plant.yaml", plant_yaml(inputs.site_file, {"pump": 100})), [data]
    )
    (machine,) = plant.site_file.site.machines
    assert machine == replace(inputs.site_file.site.machines[0], size=100)
    assert machine.upkeep_per_year == pytest.approx(1200)
    before, after = (own.site_file.completed(own.series).row(1) for own in (inputs, plant))
    assert before == after


def test_a_design_sizes_the_rating_for_the_coldest_hour(shop):
    keys = {"rated_output_kw": {"min": 100, "max": 800}}
    values = pump({"heating_cop": HALF}, investment={"points": [[0, 0], [800, 8000]]}, **keys)
    summary = shop.design(values, {"air": [-33.15, 26.85]}).summary
    assert summary["investment"] == pytest.approx(4000, rel=1e-3)
    assert summary["ratings"]["pump"] == "200 to 400 kW heat"


@pytest.mark.parametrize(
    ("output", "said"),
    [
        ({"heating_cop": HALF | {"table": TABLE}}, "either carnot_share or table"),
        ({"heating_cop": HALF | {"carnot_share": 45}}, "It is a fraction"),
        ({"cooling_cop": HALF | {"rated_at": {"source_c": 35, "sink_c": 7}}}, "no warmer than"),
        ({"heating_cop": BY_TABLE | {"table": [[7, 35, 12]]}}, "Carnot's limit is 11."),
        ({"heating_cop": BY_TABLE | {"table": [[7, 35, 4], [7, 35, 5]]}}, "two rows"),
        ({"heating_cop": BY_TABLE | {"table": [[7, 4]]}}, "rows of three numbers"),
        ({"heating_cop": HALF | {"sink_c": 320}}, "comes to 320 °C"),
        ({"heating_cop": HALF | {"source_c": "flow"}}, "If flow is in K"),
        ({"heating_cop": HALF, "efficiency": 3}, "has both efficiency and heating_cop"),
        ({"efficiency": "air"}, "needs rated_efficiency"),
        ({"efficiency": 0}, "Use a number above 0"),
        ({"efficiency": 3, "rated_efficiency": 4}, "an efficiency that is fixed"),
        ({"efficiency": "air", "min_load_efficiency": 4}, "an efficiency that varies"),
    ],
)
def test_what_cannot_be_is_refused(shop, output, said):
    data = shop.data({"air": [5], "flow": [280]})
    (fault,) = faults_of(hubsched.check_inputs, shop.site(pump(output)), data)
    assert said in str(fault)


def test_a_source_that_is_mostly_warmer_than_the_sink_gets_a_note(shop):
    path = shop.site(pump({"heating_cop": HALF}))
    assert "in 100 % of the steps" in hubsched.check_inputs(path, shop.data({"air": [50, 55]}))[0]


def test_a_derating_holds_in_any_weather_down_to_the_minimum_load(shop):
    values, air = pump({"heating_cop": HALF}, capacity_fraction=0.8), [-33.15, 6.85, 26.85]
    assert cops_and_most_kw(shop, values, air=air)[1] == pytest.approx([160, 320, 320])
    values = pump({"heating_cop": HALF}, capacity_fraction=0.8, min_output=0.45)
    assert cops_and_most_kw(shop, values, air=air)[1] == pytest.approx([160, 320, 45 * 8])


def rated_at(source_c, sink_c, **keys):
    return HALF | {"sink_c": sink_c, "rated_at": {"source_c": source_c, "sink_c": sink_c}} | keys


@pytest.mark.parametrize(
    ("output", "air", "unit", "is_noted"),
    [
        ({"heating_cop": rated_at(2, 65)}, [20, 45, 60, 90], None, True),
        ({"heating_cop": rated_at(2, 65)}, [20, 45, 60, 90], "degC", False),
        ({"heating_cop": rated_at(-15, 65)}, [-10, 15, 45], None, False),
        ({"heating_cop": rated_at(10, 90)}, [55, 58, 60], None, False),
        ({"heating_cop": rated_at(35, 90)}, [30, 50, 75], None, False),
        (
            {"heating_cop": rated_at(2, 55) | {"source_c": 2, "sink_c": "air"}},
            [131] * 2,
            None,
            True,
        ),
        ({"cooling_cop": rated_at(7, 35) | {"source_c": 7, "sink_c": "air"}}, [50, 95], None, True),
        ({"cooling_cop": rated_at(7, 35) | {"source_c": 7, "sink_c": "air"}}, [9, 48], None, False),
    ],
)
def test_fahrenheit_is_noted_and_waste_heat_is_not(shop, output, air, unit, is_noted):
    values = pump(output) | ({"data": {"columns": {"air": {"unit": unit}}}} if unit else {})
    notes = hubsched.check_inputs(shop.site(values), shop.data({"air": air}))
    assert ["looks like °F" in note for note in notes] == [True] * is_noted


@pytest.mark.parametrize("efficiency", [90, "eff", {"column": "eff", "plus": 1}])
def test_an_efficiency_that_looks_like_percent_gets_a_note(shop, efficiency):
    values = pump({"efficiency": efficiency}, rated_output_kw=None, size_kw=100)
    notes = hubsched.check_inputs(shop.site(values), shop.data({"eff": [90, 92]}))
    assert "If it is in percent" in "".join(notes)


def test_a_column_of_efficiencies_must_agree_with_its_header(shop):
    values = pump({"efficiency": "eff"}, rated_output_kw=None, size_kw=100)
    percent = {"eff [%]": [90, 92]}
    assert "has the unit '%'" in str(faults_of(shop.plan, values, percent)[0])
    assert list(cops_and_most_kw(shop, values, **{"eff [kWh/kWh]": [3, 4]})[0]) == [3, 4]
    values["data"] = {"columns": {"eff": {"unit": "%"}}}
    assert cops_and_most_kw(shop, values, **percent)[0] == pytest.approx([0.9, 0.92])
