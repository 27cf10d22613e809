"""Why a machine is on or off, in the words that the operator reads."""

import pytest

from hubsched.service.evidence.reasons import machine_views
from sites import battery, engine, grid, load, schedule, site

CHP = {"power": {"per_input": 0.4}, "heat": {"per_input": 0.4}}
BOILER = {"input": "gas", "size_kw": 500, "outputs": {"heat": {"per_input": 0.8}}}


def reason(hub):
    return machine_views(hub.controller.snapshot())[0]["reason"]


def heated(heat_kw, **machines):
    loads = load(100) | {"rooms": {"good": "heat", "demand_kw": heat_kw}}
    return {
        "goods": ["power", "heat"],
        "loads": loads,
        "machines": {"engine": engine(outputs=CHP)} | machines,
    }


@pytest.mark.parametrize(
    ("sections", "buy", "sentence"),
    [
        (
            {},
            [0.3, 0.3, 0.05],
            "is on because its power costs 0.100 EUR/kWh, against 0.300 EUR/kWh from grid. "
            "It stops on Mon 02:00.",
        ),
        (
            {},
            [0.05, 0.3, 0.3],
            "is off because its power would cost 0.100 EUR/kWh, against 0.050 EUR/kWh from grid. "
            "It starts on Mon 01:00.",
        ),
        (
            heated(200, boiler=BOILER),
            [0.08] * 3,
            "its power costs 0.050 EUR/kWh net of its heat, against 0.080 EUR/kWh from grid. "
            "It stays on until at least Mon 03:00.",
        ),
        (heated(0), [0.3] * 3, "is off because nothing needs its heat now."),
        (heated(100), [0.01] * 3, "is on because the demand for heat cannot be met without it."),
        (
            {"loads": load(30)},
            [0.3] * 3,
            "its least output of power is 50 kW, and there is use for 30.",
        ),
        (
            {"networks": grid(demand_charge_per_kw_month=9, initial_month_peak_kw=40)},
            [0.05] * 3,
            "is on because without it grid would pass the 40 kW that are paid for.",
        ),
        (
            {"machines": {"engine": engine(start_cost=50)}},
            [0.11, 0.05, 0.05],
            "is off because the plan as a whole costs less so, although its power would cost 0.100",
        ),
        ({"machines": {"engine": engine(available=0)}}, [0.3] * 3, "that it is not available."),
        ({"machines": {"engine": engine(must_run=1)}}, [0.01] * 3, "that it must run."),
        (
            {"machines": {"engine": engine(min_up="3h", initial={"running": True, "for": "1h"})}},
            [0.01] * 3,
            "its minimum time on lasts until Mon 02:00. It stops on Mon 02:00.",
        ),
        (
            {
                "machines": {
                    "engine": engine(
                        max_starts_per_day=1, initial={"running": False, "starts_today": 1}
                    )
                }
            },
            [0.3] * 3,
            "it has used up the starts",
        ),
        (
            {
                "networks": {},
                "loads": load(40),
                "storages": {"battery": battery(end_soc=0, initial_soc=1)},
            },
            None,
            "is off because the power that is needed comes from battery.",
        ),
    ],
)
def test_the_sentence_names_the_cause(desk, sections, buy, sentence):
    values = site(
        **{"machines": {"engine": engine()}, "schedule": schedule(horizon="3h")} | sections
    )
    assert sentence in reason(desk(values, buy and {"buy": buy}).cycle())


def test_it_follows_the_operator_and_the_plant(desk):
    hub = desk(site(machines={"engine": engine(min_down="2h")}), {"buy": [0.05] * 4 + [0.3] * 20})
    assert machine_views(hub.controller.snapshot()) is None
    hub.cycle().at(minutes=10).measure({"engine.on": 1})
    assert reason(hub).startswith("engine should be off because")
    hub.override("must_run", end="2026-01-05T01:00", note="test run")
    assert "is on because an operator has marked it to run (test run)." in reason(hub.cycle())
    hub.at(minutes=20).measure({"engine.on": 0})
    assert "is off because it stopped by itself on Mon 00:20." in reason(hub.cycle())
    (view,) = machine_views(hub.controller.snapshot())
    assert (view["running"], view["next_change"]) == (False, "2026-01-05T04:00:00+00:00")


def test_running_follows_the_reading_and_never_the_plan(desk):
    hub = desk(site(machines={"engine": engine()}), {"buy": [0.05] * 2 + [0.3] * 30}).cycle()

    def status():
        (view,) = machine_views(hub.cycle().controller.snapshot())
        return view["running"], view["basis"], view["planned_on"]

    assert status() == (False, "planned", False)
    hub.at(minutes=10).measure({"engine.on": 1})
    assert status() == (True, "measured", False)
    hub.at(minutes=20).measure({"engine.on": 0})
    hub.at(hours=2)
    assert status() == (False, "measured", True)
    hub.at(hours=3)
    assert status() == (None, "unknown", True)
    assert reason(hub).startswith("engine should be on because")


def test_a_held_status_is_named_where_the_prices_have_turned(desk):
    values = site(machines={"engine": engine()}, schedule=schedule(horizon="3h"))
    hub = desk(values, {"buy": [0.3] * 4}).cycle()
    assert "holds" not in reason(hub.at(minutes=10).cycle())
    hub.at(minutes=20).send({"buy": [0.05] * 4})
    assert "is on because a status that was set holds until Mon 01:00, although its" in reason(
        hub.cycle()
    )
