"""With no news, the next cycle keeps the next hour of a plan in quarter-hours."""

import random
from itertools import pairwise

from hubsched.control.policies.mpc import Mpc
from sites import battery, engine, grid, schedule, site


def test_the_next_hour_of_a_plan_is_what_the_next_cycles_do(shop, monkeypatch):
    inputs_kw, solve, rng = [], Mpc.solve, random.Random(0)

    def spy(*arguments):
        plan, memory = solve(*arguments)
        inputs_kw.append(plan.schedule["engine.input_kw"])
        return plan, memory

    monkeypatch.setattr(Mpc, "solve", spy)
    outputs = {"power": {"per_input": 0.5, "per_size": -0.05}, "heat": {"per_input": 0.45}}
    boiler = engine(min_load=0, outputs={"heat": {"per_input": 0.6}})
    values = site(
        goods=["power", "heat"],
        loads={"town": {"good": "heat", "demand_kw": 70}},
        networks=grid(buy_price=1, sell_price="sell"),
        machines={"engine": engine(outputs=outputs, start_cost=3, min_up="3h"), "boiler": boiler},
        storages={"tank": battery(good="heat", max_charge_kw=99, max_discharge_kw=99)},
        schedule=schedule("15min", "16h") | {"open_end": True},
    )
    prices = [round(rng.uniform(0.03, 0.08), 3) for _ in range(30)]
    shop.replay(values, {"sell": prices}, gap=None, end="2026-01-05T10:00")
    moves_kw = [abs(old[1:5] - new[:4]).max() for old, new in pairwise(inputs_kw) if old.size > 4]
    # The end of the window moves too, which now and then brings a real gain.
    assert sum(kw > 20 for kw in moves_kw) <= 2
