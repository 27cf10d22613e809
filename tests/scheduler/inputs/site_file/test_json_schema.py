"""The JSON Schema takes what `check` takes, and refuses a key that `check` does not know."""

import copy
import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import hubsched
from hubsched.inputs.site_file.json_schema import site_schema_text
from hubsched.inputs.site_file.validation import validate
from hubsched.inputs.site_file.yaml_tree import Tree, parse_tree
from hubsched.parsing import Findings
from meter_files import plain
from random_sites import random_site
from sites import battery, engine, schedule, site

ROOT = Path(__file__).parents[4]
SCHEMA = json.loads(site_schema_text())
VALIDATOR = Draft7Validator(SCHEMA)
CONFIG = ROOT / "config" / "hubsched_config"
PACKAGED = [*CONFIG.glob("examples/*.yaml"), CONFIG / "catalogue.yaml"]


def values_of(text):
    return parse_tree(text, "", Findings()).values


def errors(values):
    return [f"{error.json_path}: {error.message}" for error in VALIDATOR.iter_errors(values)]


def is_valid(values):
    return validate(Tree("", values), None, Findings())[0] is not None


def test_init_names_the_schema_that_it_writes(shop):
    data = shop.file("meter.csv", plain([1, 2]))
    for path in hubsched.init_site(shop.folder / "new", data=data):
        text = path.read_text(encoding="utf-8")
        name = re.match(r"# yaml-language-server: \$schema=(.+)\n", text)[1]
        assert json.loads((path.parent / name).read_bytes()) == SCHEMA
        assert errors(values_of(text)) == []
    Draft7Validator.check_schema(SCHEMA)


def test_valid_site_files_are_accepted():
    files = [*PACKAGED, *ROOT.glob("tests/**/site.yaml")]
    sites = [values_of(path.read_text(encoding="utf-8")) for path in files]
    sites += [random_site(seed, steps=3, machines=2, candidates=True)[0] for seed in range(20)]
    assert len(sites) > 50
    assert [error for values in sites for error in errors(values)] == []


def test_the_manuals_keys_are_accepted():
    pages = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/**/*.md"))
    base = values_of((CONFIG / "examples/hospital.yaml").read_text(encoding="utf-8"))
    texts = re.findall(r"```yaml\n(.*?)```", pages, re.DOTALL)
    # A block of nothing but comments has no keys.
    blocks = [values_of(text) for text in texts if re.search(r"^ *[^#\s]", text, re.MULTILINE)]
    sites = [case for block in blocks for case in (base | block, site(**block)) if is_valid(case)]
    assert sum("service" in case for case in sites) >= 4
    assert [error for values in sites for error in errors(values)] == []


def test_the_short_and_lenient_spellings_are_accepted():
    values = site(
        name=7,
        machines={"engine": engine(min_up="1h 30min", min_down=0, initial={"running": "yes"})},
        storages=None,
        budgets={"runs": {"of": "engine.on", "period": "day", "max": 3}},
        service={
            "mqtt": {"host": "broker.invalid", "topics": {"engine.on": "plant/on"}},
            "feeds": {"prices": {"url": "https://feed.invalid/", "columns": {"buy": "price"}}},
            "tanks": {"tank": {"layers": ["top"], "empty_c": 40, "full_c": 80}},
        },
    )
    assert (is_valid(values), errors(values)) == (True, [])
    assert errors(site(storages={"battery": battery(size_kwh="200")})) == []


def key_paths(values, above=()):
    if isinstance(values, dict | list):
        for key, child in values.items() if isinstance(values, dict) else enumerate(values):
            yield from [(*above, key)] * isinstance(key, str)
            yield from key_paths(child, (*above, key))


@pytest.mark.parametrize("path", PACKAGED[:3], ids=lambda path: path.stem)
def test_each_key_that_is_misspelt_is_refused(path):
    values, refused = values_of(path.read_text(encoding="utf-8")), 0
    for *above, key in key_paths(values):
        section = misspelt = copy.deepcopy(values)
        for step in above:
            section = section[step]
        section[f"{key}x"] = section.pop(key)
        validate(Tree("", misspelt), None, findings := Findings())
        if any(fault.problem == "is not a known key" for fault in findings.faults):
            assert not VALIDATOR.is_valid(misspelt), (above, key)
            refused += 1
    assert refused > 35


@pytest.mark.parametrize(
    "sections",
    [
        {"format": 2},
        {"schedule": schedule(horizon="24")},
        {"schedule": {"step": "1h"}},
        {"machines": {"engine": engine(min_load=50)}},
        {"machines": {"engine": engine(size_kw="250 kW")}},
        {"machines": {"engine": engine(max_starts_per_day=1.5)}},
        {"forecast": {"source": "learnt"}},
    ],
)
def test_a_value_of_the_wrong_kind_is_refused(sections):
    assert (is_valid(site(**sections)), len(errors(site(**sections)))) == (False, 1)
