"""The manual names what the code has, and its example runs."""

import re
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import hubsched
from hubsched_model.milp.matrices import Matrices
from random_sites import random_site
from sites import battery, candidate, engine, grid, hedge, market, planned_with, reserve, site

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return next(DOCS.glob(f"*/{name}")).read_text(encoding="utf-8")


def test_the_model_page_lists_exactly_the_constraints(shop, monkeypatch):
    built, compile_model = set(), Matrices.__init__

    def recording(matrices, model, parameters):
        built.update(row.local_name for row in model.component_objects(pyo.Constraint))
        compile_model(matrices, model, parameters)

    monkeypatch.setattr(Matrices, "__init__", recording)
    monkeypatch.setattr("hubsched.design.run.write_model", lambda model, _: Matrices(model, ()))
    linked = site(storages={"battery": battery()})
    shop.design(linked, {"buy": [1] * 120}, typical_days=1, write_model=shop.folder / "model.lp")
    for seed in range(6):
        values, columns, minutes = random_site(seed, steps=3, machines=2, candidates=True)
        shop.design(values, columns, minutes=minutes)
        values, columns, minutes = random_site(seed, steps=3, machines=2, end_socs=[1])
        shop.replay(values, columns, minutes=minutes, forecast="naive")
    tight = site(networks=grid(max_import_kw=150), storages={"battery": battery(end_soc=0)})
    planned_with(shop, tight, {"buy": [1]}, hedge("headroom", [[0, 1]], [[1]]))
    real = site(networks=grid(demand_charge_per_kw_month=1), design={"max_co2_kg_per_year": 1})
    bent = {"power": {"curve": [[0.5, 0.1], [0.7, 0.1], [1, 0.4]]}}
    real["machines"] = {"engine": engine(outputs=bent, max_starts_per_day=1)}
    shop.design(real, {"buy": [1] * 72}, typical_days=1)
    permit = {"of": "engine.power_kw", "period": "month", "max": 9000}
    paced = site(machines={"engine": engine(min_load=0)}, budgets={"permit": permit})
    shop.design(paced, {"buy": [1] * 120}, typical_days=1)
    overfull = {"battery": battery(initial_kwh=220)}
    shop.plan(site(machines={"engine": engine(must_run=1)}, storages=overfull), {"buy": [1]})
    trader = site(networks=market(), storages=overfull)
    trader["reserves"] = {"own": reserve("both", block="2h")}
    planned_with(shop, trader, {"buy": [1]}, bid_steps={"grid": np.ones(1, bool)})
    pump = engine(input="power", min_down="3h", must_run=1)
    starved = site(machines={"pump": pump, "engine": engine(size_kw=1)}, networks={})
    shop.plan(starved | {"storages": {"battery": battery(initial_kwh=-1)}}, {"buy": [1]})
    charge = {"steps": [[50, 1], [90, 2]], "interval": "2h", "mean_of_daily_peaks": 2}
    charge["ratchet"] = {"share": 1, "months": 1}
    sums = {"of": ["grid.import_kw"], "period": "year", "max": 1, "cost_above": -0.1}
    bound = site(networks=grid(demand_charges={"own": charge}), design={"capital_charge_rate": 1})
    bound["budgets"] = {"block": sums, "made": sums | {"of": "engine.power_kw", "cost_above": 1}}
    bound["storages"] = {"battery": battery(loss_kw=1, required_soc=0.1)}
    bound["machines"] = {
        "engine": candidate(50, 250, max_up="2h", start_costs=[{"off_for": "2h", "cost": 1}]),
        "mode": {"mode_of": "engine", "input": "gas", "outputs": {"power": {"per_input": 0.1}}},
    }
    shop.design(bound, {"buy": [0.01] * 72}, typical_days=1, gap=0.5)
    kiln = {"good": "power", "runs_for": "2h", "max_kw": 5, "during": [{"hours": "0-6"}]}
    waiting = site(shiftable_loads={"kiln": kiln | {"in_one_run": True}, "mill": kiln})
    waiting["limits"] = {"cap": {"terms": {"grid.import_kw": 1}, "max": 200}}
    shop.plan(waiting, {"buy": [1] * 3})
    kiln = {"good": "power", "max_kw": 40, "min_kw": 30, "energy_kwh": 70, "in_one_run": True}
    own = site(shiftable_loads={"kiln": kiln | {"during": [{"hours": "00-04"}]}})
    own["limits"] = {"permit": {"terms": {"grid.import_kw": 1}, "max": 500}}
    shop.plan(own, {"buy": [1] * 3})
    netted = grid(buy_price=0.1, net_metering={"true_up_price": 0.2})
    shop.design(site(networks=netted), {"unused": [1] * 120}, typical_days=1)
    assert set(re.findall(r"^\| `(\w+)` \|", page("model.md"), re.MULTILINE)) == built


def test_the_examples_of_the_links_and_data_pages_fit_the_example_site(shop):
    site_file, *_ = hubsched.init_site(shop.folder)
    blocks = re.findall(
        r"```yaml\n(.*?)```", "".join(map(page, ("feeds.md", "links.md", "data.md"))), re.DOTALL
    )
    assert len(blocks) >= 6
    for block in blocks:
        assert hubsched.check_inputs(shop.file("with.yaml", site_file.read_text() + block)) == []


def test_the_python_example_runs_and_the_page_covers_its_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page("commands.md"), {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    assert len(names["plan"].schedule) == 24
    keys = {*names["plan"].summary, *names["design"].summary}
    assert keys <= set(re.findall(r"`(\w+)`", text))


def test_the_python_reference_has_every_export():
    assert set(hubsched.__all__) <= set(re.findall(r"(?m)^### `(\w+)`", page("python.md")))
