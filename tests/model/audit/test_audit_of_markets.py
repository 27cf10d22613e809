"""Every rule of the audit for positions and reserves can fail."""

import pytest

from hubsched.inputs.load import load_inputs
from hubsched_model import Limits, Period
from hubsched_model.audit import audit_plan
from hubsched_model.optimise import operate
from sites import START, battery, engine, market, reserve, site


@pytest.mark.parametrize(
    ("changes", "subject", "rule"),
    [
        ({"grid.position_kw": 1}, "grid", "position is misstated"),
        ({"grid.short_kw": 1}, "grid", "short is misstated"),
        ({"grid.long_kw": 1}, "grid", "long is misstated"),
        ({"grid.long_kw": 1}, "cost", "is misstated"),
        ({"sold.offered_kw": 1}, "cost", "is misstated"),
        ({"sold.offered_kw": 1}, "sold", "is not what was sold"),
        ({"sold.offered_kw": 1, "sold.lacking_kw": -1}, "sold", "is negative"),
        ({"sold.activated_kw": 1}, "sold", "activation is misstated"),
        ({"open.offered_kw": 1}, "open", "changes within a block"),
        ({"open.engine_up_kw": -1}, "open", "is not held"),
        ({"open.engine_up_kw": -200}, "open", "is negative"),
        ({"open.engine_up_kw": 51}, "engine", "lacks room for its upward reserve"),
        ({"sold.engine_down_kw": 51}, "engine", "lacks room for its downward reserve"),
        ({"open.engine_up_kw": 1}, "power", "has less spare capacity than stated"),
        ({"open.battery_up_kw": 101}, "battery", "lacks power for its upward reserve"),
        ({"sold.battery_down_kw": 101}, "battery", "lacks power for its downward reserve"),
        ({"open.battery_up_kw": 201}, "battery", "cannot sustain its upward reserve"),
        ({"sold.battery_down_kw": 201}, "battery", "cannot sustain its downward reserve"),
        ({"open.battery_up_kw": 400}, "grid", "lacks room for its upward reserve"),
        ({"sold.battery_down_kw": 400}, "grid", "lacks room for its downward reserve"),
    ],
)
def test_a_schedule_that_was_tampered_with_is_caught(shop, changes, subject, rule):
    values = site(networks=market(), machines={"engine": engine(must_run=1)}, spare_kw={"power": 5})
    values["networks"]["grid"] |= {"max_import_kw": 200, "max_export_kw": 200}
    values["storages"] = {"battery": battery()}
    values["reserves"] = {
        "open": reserve("up", block="2h"),
        "sold": reserve("down", sold_kw=10, activation=0.5, activation_price=0.01),
    }
    data = shop.data({"buy": [0.1, 0.1], "deal": [-20, -20]})
    inputs = load_inputs(shop.site(values), [data])
    site_file = inputs.site_file
    period = Period(site_file.completed(inputs.series), site_file.initial_state)
    plan = operate(site_file.site, period, Limits(0, 60))
    for column, more in changes.items():
        plan.schedule[column][1] += more
    found = {(v.subject, v.rule, v.time) for v in audit_plan(site_file.site, period, plan)}
    assert (subject, rule, START.replace(hour=1)) in found
