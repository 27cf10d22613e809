"""Random sites with every key of contracts and machines, in each command."""

import pytest

import hubsched
from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs.load import load_inputs
from hubsched_model.counters import budgets
from random_sites import CONTRACTS_START, SEEDS, contract_site
from sites import at_each_gap, within_gap

seeded = pytest.mark.parametrize("seed", SEEDS)
FROM_JANUARY = {"first": CONTRACTS_START}


def test_the_sites_use_every_key():
    text = str([contract_site(s, steps=4, candidates=c)[0] for s in range(20) for c in (0, 1)])
    keys = (
        "per_kw steps fee period during billed_in interval mean_of_daily_peaks ratchet "
        "initial_peak_kw earlier_peaks_kw cost_above initial pace_price required_soc loss_kw "
        "start_costs cost_per_kwh yearly_cost max_up exclusive mode_of size_ratio input_at_kw "
        "hourly_cost_at_kw rated_output_kw ramp_up_output_kw_per_hour stop_max_output_kw buyer"
    )
    assert [key for key in keys.split() if f"'{key}'" not in text] == []
    limits = "max_import_kw': 'limit", "max_export_kw': 'limit", "max_charge_kw': 'plug"
    assert all(own in text for own in (*limits, "max_discharge_kw': 'plug", "'per_input': 0.02"))


@seeded
@at_each_gap
def test_rolling_to_the_end_costs_what_one_solve_costs(shop, seed, gap):
    """So what a window carries over is all that the bill depends on."""
    values, columns, minutes = contract_site(seed, steps=8)
    values["unserved_penalty_per_kwh"] = 50
    for storage in values["storages"].values():
        storage.pop("required_soc", None)
    for machine in values["machines"].values():
        # A later window can avoid a stop that an earlier one had to plan.
        machine.pop("initial", None)
    once = shop.plan(values, columns, minutes=minutes, **FROM_JANUARY).summary
    rolled = shop.replay(values, columns, minutes=minutes, gap=gap, **FROM_JANUARY).summary
    # A given penalty is traded against the cost, so a gap holds for their sum.
    total, least = (
        run["operating_cost"] + 50 * (run["unserved_kwh"] + run["surplus_kwh"])
        for run in (rolled, once)
    )
    assert total == within_gap(least, rolled, 2e-3)
    for key in ("operating_cost", "unserved_kwh", "surplus_kwh") if gap == 0 else ():
        assert rolled[key] == pytest.approx(once[key], abs=2e-3)
    assert sum(own["total"] for own in once["bill"].values()) == pytest.approx(
        once["operating_cost"], abs=1e-4
    )


@seeded
def test_a_closed_loop_and_the_rules_keep_every_limit(shop, seed):
    values, columns, minutes = contract_site(seed, steps=10)
    values["schedule"] |= {
        "horizon": f"{5 * minutes}min",
        "every": f"{(1 + seed % 2) * minutes}min",
    }
    options = {"minutes": minutes, "forecast": "naive", "compare": seed % 5 == 0, "gap": None}
    summary = shop.replay(values, columns, **options, **FROM_JANUARY).summary
    for name, budget in values["budgets"].items():
        assert (
            "cost_above" in budget
            or max(summary["budgets_used"][name].values()) <= budget["max"] + 1e-3
        )

    inputs = load_inputs(shop.folder / "site.yaml", [shop.folder / "data.csv"])
    site, state = inputs.site_file.site, inputs.site_file.initial_state
    data = inputs.site_file.completed(inputs.series)
    plan = dispatch_by_rules(site, state, data)
    for budget in (own for own in budgets(site) if own.cost_above is None):
        assert (
            budget.after(state, plan.schedule, data, data.time(9))[budget.name]
            <= budget.limit + 1e-3
        )


@seeded
@pytest.mark.slow
def test_a_designs_proven_bound_is_the_cost_that_the_audit_finds(shop, seed):
    """On every step, or on typical days for even seeds. So the rows price all that is billed."""
    is_full = bool(seed % 2)
    sizes = {"steps": 6} if is_full else {"steps": 5 * 4, "minutes": 360}
    values, columns, minutes = contract_site(seed, machines=2, candidates=True, **sizes)
    values["networks"]["firm"] = {"good": "power", "buy_price": 0.9}
    values["networks"]["district"] = {"good": "heat", "buy_price": 0.5}
    values["networks"]["buyer"] = {"good": "heat", "sell_price": -0.1}
    values["networks"]["dump"] = {"good": "power", "sell_price": -0.5}
    for storage in values["storages"].values():
        storage.pop("max_charge_kw", None)
    for machine in values["machines"].values() if not is_full else ():
        machine.pop("max_up", None)
    out, how = (
        shop.folder / "design",
        {"full": True} if is_full else {"typical_days": 1, "gap": 1e-4},
    )
    summary = shop.design(values, columns, minutes=minutes, out=out, **how, **FROM_JANUARY).summary
    assert summary["lower_bound"] == pytest.approx(summary["total_annual_cost"], rel=2e-4)
    assert hubsched.check_inputs(out / "plant.yaml", shop.folder / "data.csv") is not None
