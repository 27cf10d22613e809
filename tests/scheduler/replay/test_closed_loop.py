"""Seeded properties of the closed loop. HUBSCHED_SEEDS sets how many sites each one tries."""

from datetime import timedelta

import numpy as np
import pytest

from hubsched.inputs.load import load_inputs
from random_sites import SEEDS, looping_site
from sites import START, at_each_gap, within_gap

seeded = pytest.mark.parametrize("seed", SEEDS)
MONTH_END = START.replace(day=31, hour=22)


def replayed(shop, values, columns, minutes, **options):
    """Across the end of a day and of a month."""
    return shop.replay(values, columns, minutes=minutes, first=MONTH_END, **options)


def wrong_forecasts(shop, seed, columns, minutes):
    """Naive ones, or issued ones that are noisy and foresee no outage."""
    if seed % 3:
        return "naive"
    rng, step, steps = np.random.default_rng(seed), timedelta(minutes=minutes), len(columns["buy"])
    used = load_inputs(shop.folder / "site.yaml", [shop.folder / "data.csv"]).site_file.columns
    lines = [",".join(["issue_time", "valid_time", *used])]
    for row in range(steps):
        noisy = {n: columns[n][row] * rng.uniform(0.5, 1.5) for n in ("power", "heat", "sun")}
        known = {n: 1 if n.endswith("fit") else noisy.get(n, columns[n][row]) for n in used}
        times = (MONTH_END - step).isoformat(), (MONTH_END + row * step).isoformat()
        lines.append(",".join([*times, *map(str, known.values())]))
    return shop.file("issued.csv", "\n".join(lines))


def with_wrong_forecasts(shop, seed, money=1, **options):
    values, columns, minutes = looping_site(seed, money=money)
    shop.site(values), shop.data(columns, minutes=minutes)
    forecast = wrong_forecasts(shop, seed, columns, minutes)
    return replayed(shop, values, columns, minutes, forecast=forecast, **options)


@seeded
def test_every_replay_gives_an_audited_result_and_owns_up_to_what_it_gave_up(shop, seed):
    """A replay withholds a schedule that fails the audit, so a result is an audited one."""
    result = with_wrong_forecasts(shop, seed, gap=None, compare=seed % 5 == 0)
    inputs = load_inputs(shop.folder / "site.yaml", [shop.folder / "data.csv"])
    data, warnings = inputs.site_file.completed(inputs.series), result.summary["warnings"]
    assert len(result.schedule) == data.steps
    for machine in inputs.site_file.site.machines:
        is_missed = (data[machine.must_run] > result.schedule[f"{machine.name}.on"]).any()
        assert is_missed == any(f"{machine.name} is off while it must" in w for w in warnings)
    for storage in inputs.site_file.site.storages:
        charge_kw, discharge_kw, levels_kwh = (
            result.schedule[f"{storage.name}.{column}"].to_numpy()
            for column in ("charge_kw", "discharge_kw", "soc_kwh")
        )
        rises_kwh = np.diff(levels_kwh, prepend=inputs.site_file.initial_state.soc_kwh["store"])
        assert (rises_kwh <= data.step_hours * (charge_kw - discharge_kw) + 1e-4).all()


@seeded
@at_each_gap
@pytest.mark.slow
def test_a_loop_that_knows_all_costs_what_one_solve_costs(shop, seed, gap):
    values, columns, minutes = looping_site(seed, steps=8)
    values["schedule"]["horizon"] = f"{8 * minutes}min"
    once = shop.plan(values, columns, minutes=minutes, first=MONTH_END).summary
    rolled = replayed(shop, values, columns, minutes, gap=gap).summary
    mismatch_kwh, least_kwh = (run["unserved_kwh"] + run["surplus_kwh"] for run in (rolled, once))
    assert mismatch_kwh == within_gap(least_kwh, rolled)
    # The shipped gap may leave a little more mismatch, and the cost can then be below the optimum.
    is_cheaper = rolled["operating_cost"] < once["operating_cost"]
    if not (is_cheaper and mismatch_kwh > least_kwh + 1e-3):
        assert rolled["operating_cost"] == within_gap(once["operating_cost"], rolled)


@seeded
@at_each_gap
@pytest.mark.slow
def test_prices_a_thousand_times_higher_cost_a_thousand_times_as_much(shop, seed, gap):
    usual, dear = (with_wrong_forecasts(shop, seed, money, gap=gap).summary for money in (1, 1000))
    assert dear["operating_cost"] / 1000 == pytest.approx(usual["operating_cost"], abs=1e-3)
    assert dear["unserved_kwh"] == pytest.approx(usual["unserved_kwh"], abs=1e-3)
