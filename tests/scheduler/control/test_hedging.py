"""What a plan keeps in hand against forecast errors, and what that is worth."""

import random
from datetime import timedelta

import numpy as np
import pytest

from hubsched.control.hedging.hedges import hedges
from hubsched.control.memory import Memory
from hubsched.control.window import Window
from hubsched.inputs.load import load_inputs
from sites import START, battery, engine, grid, hedge, load, planned_with, schedule, site

SIX_HOURS = timedelta(hours=6)


def worth(shop, values, loads_kw, errors_kw, kind, amounts):
    """Return the value of one more unit at each of these amounts, under a penalty of 10."""
    columns = {"buy": [1] * len(loads_kw), "load": loads_kw}
    inputs = load_inputs(shop.site(values | {"loads": load()}), [shop.data(columns)])
    plant, state = inputs.site_file.site, inputs.site_file.initial_state
    window = Window(state, inputs.series, errors_kw={"power": np.array(errors_kw, float)})
    (found,) = (one for one in hedges(plant, window, Memory(), 10) if one.kind == kind)
    return np.append(found.values[0], 0)[np.searchsorted(found.amounts[0], amounts) - 1].tolist()


def one_in(days, errors_kw):
    return [errors_kw, *[[0] * len(errors_kw)] * (days - 1)]


def test_headroom_is_worth_the_penalty_times_the_chance_that_it_is_needed(shop):
    """One day in 50 needs 20 kW. Twice that has an eighth of the weight."""
    values = site(networks=grid(max_import_kw=110))
    found = worth(shop, values, [100], one_in(50, [20]), "headroom", [10, 30, 41])
    assert found == pytest.approx([10 * (1 + 1 / 8) / 50, 10 / 8 / 50, 0])


def test_stored_energy_is_worth_the_penalty_times_the_chance_of_a_shortage(shop):
    """The grid has 10 kW to spare for two hours, in which one day in 50 needs 30 kW more."""
    store = battery(size_kwh=120, initial_soc=0.5, max_charge_kw=60, max_discharge_kw=60)
    values = site(networks=grid(max_import_kw=100), storages={"b": store})
    found = worth(shop, values, [40, 90, 90], one_in(50, [0, 30, 30]), "stored", [32, 72, 112])
    assert found == pytest.approx([10 * (1 + 1 / 8) / 50, 10 / 8 / 50, 0])


def test_stored_energy_that_can_be_had_later_is_worth_nothing_now(shop):
    store = battery(size_kwh=120, initial_soc=0.5, max_charge_kw=60, max_discharge_kw=60)
    values = site(networks=grid(max_import_kw=100), storages={"b": store})
    errors_kw = one_in(50, [0, 0, 30])
    assert worth(shop, values, [40, 40, 90], errors_kw, "stored", [2, 60]) == [0, 0]


def test_stored_energy_is_worth_the_peak_that_it_may_shave(shop):
    """A kWh spread over two hours shaves half a kW on one day in 10, and counts half."""
    store = battery(size_kwh=120, initial_soc=0.5, max_charge_kw=60, max_discharge_kw=60)
    charged = grid(demand_charge_per_kw_month=8, expected_peak_kw=100)
    values = site(networks=charged, storages={"b": store})
    found = worth(shop, values, [40, 100, 100], one_in(10, [0, 30, 30]), "stored", [32, 72])
    assert found == pytest.approx([8 / 2 / 10 / 2, 0])


def test_a_storage_that_cannot_deliver_is_no_hedge(shop):
    values = site(networks=grid(max_import_kw=100), storages={"b": battery(max_discharge_kw=0)})
    with pytest.raises(ValueError, match="not enough values"):
        worth(shop, values, [90, 90], one_in(50, [0, 30]), "stored", [1])


@pytest.mark.parametrize(("value", "on"), [(1, [1, 0]), (0.1, [0, 0])])
def test_headroom_keeps_a_machine_on_if_that_is_worth_it(shop, value, on):
    """The grid has 10 of the 30 kW to spare. Running costs 4.5 more."""
    values = site(networks=grid(max_import_kw=110), machines={"engine": engine()})
    headroom = hedge("headroom", [[0, 30]], [[value]])
    assert planned_with(shop, values, {"buy": [0.01] * 2}, headroom)["engine.on"].tolist() == on


def test_a_plan_keeps_energy_in_store_as_far_as_it_is_worth_more_than_its_use(shop):
    values = site(networks=grid(max_import_kw=100), storages={"b": battery(max_discharge_kw=200)})
    prices = {"buy": [0.3, 0.2, 0.1]}
    headroom = hedge("headroom", [[0, 150]], [[1]])
    assert planned_with(shop, values, prices, headroom)["b.discharge_kw"].tolist() == [100, 0, 0]
    stored = hedge("stored", [[0, 20, 60, 90]], [[1, 0.11, 0.09]])
    assert planned_with(shop, values, prices, stored)["b.soc_kwh"].tolist() == [60, 0, 0]


@pytest.mark.parametrize("seed", range(4))
def test_protection_serves_demand_that_the_bare_forecast_misses(shop, seed):
    """The engine cannot be restarted in an emergency, and the grid covers only the mean load."""
    rng = random.Random(seed)
    columns = {"load": [round(rng.uniform(70, 120), 1) for _ in range(170)], "buy": [0.05] * 170}

    def unserved_kwh(protection):
        values = site(
            loads=load(),
            networks=grid(max_import_kw=110),
            machines={"engine": engine(min_down="30d", initial={"running": True})},
            schedule=schedule("6h", "12h"),
            forecast={"protection": protection},
        )
        options = {"minutes": 360, "forecast": "learned", "start": START + 145 * SIX_HOURS}
        return shop.replay(values, columns, **options).summary["unserved_kwh"]

    assert unserved_kwh(0.95) == 0 < unserved_kwh(0)


def test_a_hedge_guards_the_peak_that_a_small_gain_would_give_away(shop):
    """Days are dearer than nights, and now and then an evening takes 40 kW more."""
    rng = random.Random(1)
    loads_kw = [80 + 40 * (step % 4 == 3 and rng.random() < 0.2) for step in range(200)]
    columns = {"load": loads_kw, "buy": [0.1, 0.12, 0.12, 0.1] * 50}

    def peak_kw(protection):
        values = site(
            loads=load(),
            networks=grid(demand_charge_per_kw_month=10, expected_peak_kw=100),
            storages={"battery": battery(size_kwh=200)},
            schedule=schedule("6h", "24h"),
            forecast={"protection": protection, "known_ahead": ["buy"]},
        )
        options = {"minutes": 360, "forecast": "learned", "start": START + 160 * SIX_HOURS}
        return shop.replay(values, columns, **options).schedule["grid.import_kw"].max()

    assert (peak_kw(0.99), peak_kw(0) > 105) == (pytest.approx(100), True)


@pytest.mark.parametrize(("min_down", "on"), [("12h", [1, 0]), ("6h", [0, 0])])
def test_the_daemon_keeps_a_machine_on_for_headroom_if_it_could_not_start_again(desk, min_down, on):
    rng = random.Random(0)
    values = site(
        loads=load(),
        networks=grid(buy_price=0.05, max_import_kw=110),
        machines={"engine": engine(min_down=min_down, initial={"running": True})},
        schedule=schedule("6h", "12h"),
        forecast={"source": "learned", "protection": 0.95},
    )
    daemon = desk(values, None)
    daemon.send({"load": [round(rng.uniform(70, 120), 1) for _ in range(160)]}, -960, 360)
    assert daemon.cycle().planned("engine.on") == on
