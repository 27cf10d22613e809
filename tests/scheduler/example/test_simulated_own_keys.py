"""The simulated plant runs a shiftable load, and has a meter on it."""

import threading

import pytest

from hubsched.example.plant.roughness import ROUGH, Roughness
from hubsched.example.simulation import simulate
from hubsched.inputs import SolverOptions
from hubsched.service.record.history import open_history
from hubsched_model import HOUR
from kilns import BUY, KILN, kiln_site
from sites import START


@pytest.mark.parametrize("roughness", [Roughness(), pytest.param(ROUGH, marks=pytest.mark.slow)])
def test_it_pays_what_the_plan_on_paper_costs(shop, roughness):
    site_path, state = (
        shop.site(kiln_site(forecast={"known_ahead": ["buy"]})),
        shop.folder / "state",
    )
    arguments = site_path, [shop.data({"buy": BUY * 2})], state, START, 1e7, "127.0.0.1:0"
    truth = simulate(*arguments, SolverOptions(0), threading.Event(), roughness)
    assert truth.bills[:4] == pytest.approx([15 + 1.6, 40, 19.5, 24], rel=0.02)
    with open_history(state) as history:
        means = history.means(START, HOUR, 1)
    assert means[f"{KILN}.demand_kw"][0].value == pytest.approx(50, rel=0.05)
