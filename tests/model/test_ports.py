"""What is read from ports holds for every kind of unit, and an undeclared kind is refused."""

from dataclasses import dataclass, replace

import pytest

from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs import load_inputs
from hubsched_model import Limits, Period, Unit, audit, optimise, pricing, stress
from hubsched_model.errors import AuditError
from hubsched_model.ports import ports, schedule_columns
from random_sites import SEEDS, real_site
from sites import engine, site


def window(shop, values, columns, minutes=60):
    inputs = load_inputs(shop.site(values), [shop.data(columns, minutes=minutes)])
    site_file = inputs.site_file
    return site_file.site, Period(site_file.completed(inputs.series), site_file.initial_state)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_flow_exceeds_its_port_and_the_ports_price_a_plan_as_the_milp_does(shop, seed):
    plant, period = window(shop, *real_site(seed, steps=4, machines=2))
    plan = optimise.operate(plant, period, Limits(0.01, 60))
    for port in ports(plant):
        assert (plan.schedule[port.column] <= port.most_kw(period.series) + 1e-6).all(), port
    priced = pricing.priced(plant, period.start, period.series, plan.schedule)
    assert priced.step_cost == pytest.approx(plan.step_cost, abs=1e-5)


def test_a_kind_without_ports_or_audit_is_refused(shop):
    @dataclass(frozen=True)
    class Flare(Unit):
        pass

    plant, period = window(shop, site(), {"buy": [1]})
    plan = optimise.operate(plant, period, Limits(0, 60))
    plant = replace(plant, units=(*plant.units, Flare(name="flare")))
    with pytest.raises(TypeError, match="Flare declares no ports"):
        schedule_columns(plant)
    with pytest.raises(TypeError, match="prices of a Flare"):
        stress.stressed(plant, 1.0)
    assert [violation.subject for violation in audit.audit_plan(plant, period, plan)] == ["flare"]


def test_the_audit_notices_a_missing_column(shop):
    plant, period = window(shop, site(), {"buy": [1]})
    plan = optimise.operate(plant, period, Limits(0, 60))
    del plan.schedule.columns["grid.export_kw"]
    assert [v.subject for v in audit.audit_plan(plant, period, plan)] == ["grid.export_kw"]


@pytest.mark.parametrize("cost", ["trade", "machine"])
def test_the_audit_notices_a_mispriced_fallback(shop, monkeypatch, cost):
    plant, period = window(
        shop, site(machines={"engine": engine(start_cost=1)}), {"buy": [1, 0.01]}
    )
    if cost == "trade":
        monkeypatch.setattr(pricing, "ports", lambda _: [])
    else:
        monkeypatch.setattr("hubsched_model.MachineState.starts", lambda _, on: 0 * on)
    with pytest.raises(AuditError, match="cost: is misstated"):
        dispatch_by_rules(plant, period.start, period.series)
