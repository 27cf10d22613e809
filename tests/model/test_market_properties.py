"""Random sites with every key of markets and reserves, in each command."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from brute_force import LACKING_SHARE, optimum
from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs.load import load_inputs
from hubsched_model import Limits, Period
from hubsched_model.audit import audit_plan
from hubsched_model.milp.template import Template
from hubsched_model.optimise import operate
from hubsched_model.pricing import priced
from hubsched_model.solve import solve
from hubsched_model.trading import uncalled
from random_sites import (
    CONTRACTS_START,
    SEEDS,
    contract_site,
    looping_site,
    random_site,
    real_site,
    trading,
)

seeded = pytest.mark.parametrize("seed", SEEDS)
few = pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) * 2 // 5])
MAKERS = partial(real_site, machines=3), looping_site, contract_site
PENALTY = 5000
"""It is above the one that would follow from the prices, and so sets the cost of a lack."""


def any_site(seed, steps):
    return trading(seed, MAKERS[seed % 3](seed, steps=steps))


def loaded(shop, values, columns, minutes):
    data = shop.data(columns, minutes=minutes, start=CONTRACTS_START)
    inputs = load_inputs(shop.site(values), [data])
    site_file = inputs.site_file
    data = uncalled(site_file.site, site_file.completed(inputs.series))
    return site_file.site, site_file.initial_state, data


def tiny_site(seed, **sizes):
    """Dear supplies serve all demand, so that no reserve has to yield to it."""
    values, columns, minutes = trading(seed, random_site(seed, **sizes), is_called=False)
    for good in values["goods"]:
        values["networks"][f"dear {good}"] = {"good": good, "buy_price": 0.9, "max_import_kw": 400}
    return values | {"unserved_penalty_per_kwh": PENALTY}, columns, minutes


def steered_cost(result, values, columns, minutes):
    """Return the operating cost with its penalties, and without the rewards for deviations."""
    summary, rows = result.summary, result.schedule
    per_hour = LACKING_SHARE * PENALTY * rows.filter(like="lacking_kw").to_numpy().sum()
    if "market" in values["networks"]["grid"]:
        for side, sign in (("short", 1), ("long", -1)):
            rewards = (sign * np.subtract(columns["spot"], columns[side])).clip(min=0)
            per_hour += rewards @ rows[f"grid.{side}_kw"]
    mismatch_kwh = summary["unserved_kwh"] + summary["surplus_kwh"]
    return summary["operating_cost"] + PENALTY * mismatch_kwh + per_hour * minutes / 60


def test_the_trading_sites_use_every_key():
    text = str([any_site(seed, 4)[0] for seed in range(20)])
    keys = (
        "market position_kw product gate up down both block sustain units sold_kw activation "
        "activation_price curve auxiliary spare_kw max_export_kw"
    )
    assert [key for key in keys.split() if f"'{key}'" not in text] == []


@seeded
def test_tiny_plans_that_trade_match_brute_force(shop, seed):
    steps, machines = (3, 2) if seed % 2 else (5, 1)
    values, columns, minutes = tiny_site(seed, steps=steps, machines=machines)
    found = steered_cost(shop.plan(values, columns, minutes=minutes), values, columns, minutes)
    assert found == pytest.approx(optimum(values, columns, minutes), abs=0.02)


@few
def test_tiny_designs_that_offer_reserves_match_brute_force(shop, seed):
    values, columns, minutes = tiny_site(seed, steps=3, machines=1, candidates=True)
    values["networks"]["grid"].get("market", {}).pop("position_kw", None)
    for reserve in values["reserves"].values():
        reserve.pop("sold_kw", None)
    expected = optimum(values, columns, minutes, design=True)
    summary = shop.design(values, columns, minutes=minutes, full=bool(seed % 2)).summary
    penalty = PENALTY * summary["surplus_kwh"] * 8760 * 60 / (3 * minutes)
    assert summary["total_annual_cost"] + penalty == pytest.approx(expected, rel=1e-6, abs=0.2)


@few
def test_rolling_to_the_end_keeps_the_offers_and_the_cost_of_one_solve(shop, seed):
    values, columns, minutes = tiny_site(seed, steps=6, machines=2)
    for reserve in values["reserves"].values():
        if "block" in reserve:
            # A loop would owe a sold figure in the empty cells of the same block.
            reserve.pop("sold_kw", None)
    once, rolled = (
        steered_cost(run(values, columns, minutes=minutes), values, columns, minutes)
        for run in (shop.plan, shop.replay)
    )
    assert rolled == pytest.approx(once, abs=0.02)


@seeded
def test_the_rules_and_a_plan_that_is_priced_again_pass_the_audit(shop, seed):
    site, state, data = loaded(shop, *any_site(seed, 5))
    period = Period(data, state)
    assert audit_plan(site, period, dispatch_by_rules(site, state, data)) == []
    plan = operate(site, period, Limits(0.01, 60))
    again = replace(priced(site, state, data, plan.schedule), stalls=plan.stalls)
    assert audit_plan(site, period, again) == []
    assert again.lacking_reserve_kwh(site) <= plan.lacking_reserve_kwh(site) + 1e-4


@few
def test_a_model_that_is_reused_for_a_later_window_is_a_fresh_one(shop, seed):
    """The positions, the sales and the edges of the blocks have all moved."""
    values, columns, minutes = tiny_site(seed, steps=6, machines=2)
    # Outages, and a sale that pays more than a purchase, would change the rows.
    columns |= {"fit": [1] * 6, "sell": [price - 0.01 for price in columns["buy"]]}
    site, state, data = loaded(shop, values, columns, minutes)
    earlier, later = (Period(data.part(first, 5), state) for first in (0, 1))
    reused, fresh = Template(site, earlier), Template(site, later, is_reusable=False)
    assert reused.fits(later)
    costs = [solve(t.lp(t.inputs(later)), Limits(0, math.inf)).objective for t in (reused, fresh)]
    assert costs[0] == pytest.approx(costs[1], abs=1e-3)


@few
def test_a_closed_loop_with_calls_gives_an_audited_result_and_owns_up_to_a_lack(shop, seed):
    values, columns, minutes = any_site(seed, 6)
    options = {"forecast": "naive", "compare": seed % 4 == 0, "gap": None}
    result = shop.replay(values, columns, minutes=minutes, first=CONTRACTS_START, **options)
    summary = result.summary
    for name in values["reserves"]:
        is_lacking = result.schedule[f"{name}.lacking_kw"].sum() * minutes / 60 > 1e-4
        assert is_lacking == any(f"reserve {name} is owed" in w for w in summary["warnings"])
    billed = sum(own["total"] for own in summary["bill"].values())
    assert billed == pytest.approx(summary["operating_cost"], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_design_with_every_key_proves_the_cost_that_the_audit_finds(shop, seed):
    """On every step, or on a typical day for even seeds."""
    is_full = bool(seed % 2)
    steps = 4 if is_full else 3 * 4
    values, columns, minutes = real_site(seed, steps=steps, machines=2, candidates=True)
    if not is_full:
        minutes, values["schedule"], values["timezone"] = 360, {"step": "6h"}, "UTC"
        values["schedule"]["horizon"] = "24h"
    values, columns, _ = trading(seed, (values, columns, min(minutes, 120)))
    values.pop("spare_kw", None)
    values["networks"]["firm"] = {"good": "power", "buy_price": 0.9}
    values["networks"]["district"] = {"good": "heat", "buy_price": 0.5}
    for reserve in values["reserves"].values():
        reserve |= {"block": f"{2 * minutes}min", "sold_kw": None}
    values["networks"]["grid"].get("market", {}).pop("product", None)
    how = {"full": True} if is_full else {"typical_days": 1, "gap": 1e-4}
    summary = shop.design(values, columns, minutes=minutes, time_limit=60, **how).summary
    assert summary["lower_bound"] == pytest.approx(summary["total_annual_cost"], rel=2e-4)
