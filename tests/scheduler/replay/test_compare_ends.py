"""A comparison values the credits and the work that are left as its data end."""

import pytest

from sites import engine, grid, load, schedule, site


def adjusted(summary):
    return [own["adjusted_cost"] for own in summary["comparison"].values()]


def test_work_that_is_left_costs_as_much_as_work_that_is_done(shop):
    kiln = {"good": "power", "energy_kwh": 100, "max_kw": 50, "during": [{"hours": "00-12"}]}
    values = site(shiftable_loads={"kiln": kiln}, schedule=schedule() | {"open_end": True})
    summary = shop.replay(values, {"buy": [0.1] * 4}, compare=True).summary
    assert [*adjusted(summary), summary["lower_bound"]] == pytest.approx([50] * 4, abs=1e-3)


def test_a_credit_that_is_left_is_worth_the_true_up_price(shop):
    networks = grid(buy_price=0.3, net_metering={"true_up_price": 0.15})
    values = site(loads=load(0), networks=networks, machines={"engine": engine()})
    summary = shop.replay(values, {"unused": [0] * 4}, compare=True).summary
    least = [min(adjusted(summary)), summary["lower_bound"]]
    assert least == pytest.approx([400 * (0.1 - 0.15)] * 2, abs=1e-3)
