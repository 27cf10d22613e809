"""The page's charts set the measurements beside the plan."""

import pytest

from hubsched.service.record.history import open_history
from hubsched.service.web.charts import charts
from sites import engine, load, schedule, site

MORNING = {"rates": [{"hours": "00:00-12:00", "value": 7}], "otherwise": 0}


@pytest.mark.parametrize(
    ("demand", "measured_kw"),
    [("load", 60), ({"column": "load", "factor": 2}, 120), ({"column": "load"} | MORNING, 67)],
)
def test_the_measured_demand_follows_its_formula(desk, demand, measured_kw):
    plant = site(loads=load(demand), machines={"engine": engine()}, schedule=schedule(horizon="2h"))
    hub = desk(plant, {"buy": [0.3] * 4, "load": [50] * 4}).cycle()
    hub.at(minutes=10).measure({"load": 60})
    with open_history(hub.folder) as history:
        figures = {chart["title"]: chart for chart in charts(hub.controller.snapshot(), history)}
    traces = {trace["name"]: trace["y"] for trace in figures["Dispatch of power"]["data"]}
    assert traces.get("demand measured") == [measured_kw]


def test_nothing_is_drawn_where_there_is_no_plan(desk):
    plant = site(machines={"engine": engine()}, schedule=schedule(horizon="2h"))
    hub = desk(plant, {"buy": [0.3] * 4}).cycle().at(minutes=70)
    with open_history(hub.folder) as history:
        figures = charts(hub.controller.snapshot(), history)
    ends = {trace["x"][-1] for figure in figures for trace in figure["data"] if trace["name"]}
    assert ends == {"2026-01-05T01:59:59.999"}
    assert figures[0]["layout"]["xaxis"]["range"][1] == "2026-01-05T03:00:00.000"
