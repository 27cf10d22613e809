"""The printed keys give the true plant, however its site file is written."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

import hubsched
from hubsched.inputs.load import parse_site_file
from hubsched.inputs.site_file.yaml_tree import dump_tree, parse_tree
from hubsched.parsing import Findings
from hubsched_model import HOUR, Series
from metered import DATA, HOURS, load_at, opened, run, works
from sites import START

MACHINES = """
machines:
  line: &line
    input: gas
    size_kw: 1000
    min_load: 0.5
    outputs: {heat: {per_input: 0.95, per_size: -0.03, offset_kw: -10, cost_per_kwh: 0.01}}
  true_twin:
    <<: *line
  curve:
    input: gas
    size_kw: 1000
    outputs: {heat: {curve: [[0.5, 0.4], [0.9, 0.82], [1, 0.9]], factor: 0.98}}
    start_max_output_kw: 400
  'no': &sheet
    input: gas
    rated_output_kw: 400
    min_output: 0.45
    ramp_up_output_kw_per_hour: 100
    stop_max_output_kw: 180
    outputs:
      power: {efficiency: 0.4, min_load_efficiency: 0.36}
      heat: {efficiency: 0.45, min_load_efficiency: 0.5, can_dissipate: true}
  true_heir:
    <<: *sheet
    outputs: {power: {efficiency: 0.41, min_load_efficiency: 0.37}}
  true_mode:
    mode_of: 'no'
    input: gas
    outputs: {heat: {efficiency: 0.8}}
  '1e3':
    mode_of: true_heir
    size_ratio: 2
    input: gas
    min_load: 0.5
    outputs: {heat: {efficiency: 0.85}}
  points:
    input: gas
    outputs: {power: {input_at_kw: [[170, 500], [390, 1000]]}}
  'Wärme <b> #2':
    input: power
    size_kw: 100
    min_load: 0.5
    outputs: {heat: {per_input: cop, factor: 0.9}}
  formula:
    input: power
    size_kw: 100
    outputs: {heat: {per_input: {column: cop, points: [[3, 2], [4, 3]], plus: 0.5}}}
  varying:
    input: power
    size_kw: 100
    outputs: {heat: {efficiency: cop}}
  by_column:
    input: gas
    size_kw: 100
    min_load: 0.5
    outputs: {heat: {per_input: 0.3, factor: cop}}
  by_rates:
    input: gas
    size_kw: 100
    min_load: 0.5
    outputs:
      heat: {per_input: 0.7, factor: {rates: [{hours: 06:00-18:00, value: 0.9}], otherwise: 1}}
"""
TRUTHS = {
    "scale": lambda load: 0.95,
    "tilt": lambda load: 0.86 + 0.12 * load,
    "bend": lambda load: np.interp(load, [0.5, 0.75, 1], [0.9, 1.03, 0.95]),
}


def pasted(text, printed):
    """Replace the lines of each printed key, as a user would, and keep the anchors."""
    units = re.split(r"(?m)^(?=  \S)", text)
    for name, keys in parse_tree(printed, "", Findings()).values["machines"].items():
        (place,) = (n for n, unit in enumerate(units) if re.match(f"  '?{name}'?:", unit))
        for key, value in keys.items():
            units[place] = re.sub(rf"(?m)^    {key}:.*\n(      .*\n)*", "", units[place])
            units[place] += re.sub(r"(?m)^(?=.)", "    ", dump_tree({key: value}))
    return "".join(units)


def outputs_kw(site_file, load, truth=lambda load: 1.0):
    data = site_file.completed(
        Series(START, HOUR, HOURS, {"cop": np.array(DATA["cop"]), "buy": np.zeros(HOURS)})
    )
    return {
        f"{machine.name}.{output.good}_kw": output.running_kw(load, machine.size, data)
        * (1 if machine.name.startswith("true") else truth(load))
        for machine in site_file.site.machines
        for output in machine.outputs
    }


def test_a_heat_pump_keeps_its_temperatures_and_gets_only_a_factor(desk):
    cop = {"source_c": 6.85, "sink_c": 46.85, "carnot_share": 0.5}
    cop["rated_at"] = {"source_c": 6.85, "sink_c": 46.85}
    pump = {"input": "power", "rated_output_kw": 400, "outputs": {"heat": {"heating_cop": cop}}}
    values = works()
    values["machines"] = {
        "pump": pump,
        "other": pump | {"outputs": {"heat": {"efficiency": 1, "factor": "cop"}}},
    }

    def true(hour):
        load = load_at(hour)
        return {"pump.input_kw": 100 * load, "pump.heat_kw": 400 * load * TRUTHS["bend"](load)}

    result = hubsched.calibrate(run(opened(desk, values), true, 24, minutes=60).folder)
    heat = yaml.safe_load(result.as_yaml())["machines"]["pump"]["outputs"]["heat"]
    assert heat == {"heating_cop": cop, "factor": pytest.approx(0.97, abs=0.02)}


@pytest.mark.parametrize("kind", TRUTHS)
def test_every_form_of_a_machine_comes_back_as_the_true_one(desk, shop, kind):
    rest = yaml.safe_dump({key: v for key, v in works().items() if key != "machines"})
    stated = parse_site_file(rest + MACHINES, "test")
    by_load = {load: outputs_kw(stated, load, TRUTHS[kind]) for load in map(load_at, range(8))}

    def true(hour):
        load = load_at(hour)
        inputs_kw = {f"{m.name}.input_kw": load * m.size for m in stated.site.machines}
        return inputs_kw | {name: kw[int(hour)] for name, kw in by_load[load].items()}

    hub = run(opened(desk, stated.tree.values), true, 24, minutes=60)
    result = hubsched.calibrate(hub.folder)
    assert bool(result.machines["line"]["heat"].curve) == (kind != "scale")
    path = shop.file("pasted.yaml", rest + pasted(MACHINES, result.as_yaml()))
    hubsched.check_inputs(path)
    fitted = parse_site_file(path.read_text(encoding="utf-8"), "test")
    for load, true_kw in by_load.items():
        for name, kw in outputs_kw(fitted, load).items():
            assert kw == pytest.approx(true_kw[name], rel=0.012 if kind != "scale" else 1e-3), name
    for before, after in zip(stated.site.machines, fitted.site.machines, strict=True):
        if before.name.startswith("true"):
            assert after == before
        assert replace(after, outputs=()) == replace(before, outputs=())
        others = [
            [(o.good, o.cost_per_kwh, o.can_dissipate) for o in m.outputs] for m in (before, after)
        ]
        assert others[0] == others[1]


def test_a_form_that_no_curve_can_replace_gets_a_scale_and_a_note(desk):
    pump = {"input": "power", "size_kw": 100, "min_load": 0.5}
    pump["outputs"] = {"heat": {"per_input": "cop", "offset_kw": -10}}

    def true(hour):
        made_kw = 100 * load_at(hour) * DATA["cop"][int(hour)] - 10
        return {"pump.input_kw": 100 * load_at(hour), "pump.heat_kw": 0.95 * made_kw}

    hub = run(opened(desk, works(machines={"pump": pump})), true, 24, minutes=60)
    result = hubsched.calibrate(hub.folder)
    assert result.keys["machines"]["pump"]["outputs"]["heat"]["factor"] == 0.95
    assert "none can take the place of its keys" in result.notes[0]
