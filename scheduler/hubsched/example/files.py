"""Write a site where a user can edit it: an example, or a draft for their own data."""

import os
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from ..inputs import read_inputs
from ..inputs.site_file.json_schema import SCHEMA_FILE, SCHEMA_LINE, site_schema_text
from ..inputs.site_file.plant_file import plant_yaml
from ..parsing import Fault, InputError, refusal, suggestion
from ..results.folder import check_writable, write_files
from . import synthetic_year


class Example(NamedTuple):
    columns: synthetic_year.Columns
    goods: Sequence[str]


_EXAMPLES = {
    "hospital": Example(synthetic_year.hospital, ("electricity", "heat", "cooling")),
    "district-heating": Example(synthetic_year.district_heating, ("heat",)),
    "factory": Example(synthetic_year.factory, ("electricity",)),
}
DEFAULT_EXAMPLE = "hospital"
# Spring has demand for all three goods, and prices that swing with the sun.
EXAMPLE_START = "2025-05-05"
_SIZES = {"engine": 2400, "heat_pump": 300, "chiller": 400}
_SIZES |= {"hot_tank": 8000, "cold_tank": 3000, "pv": 3000}


def example_named(name: str) -> Example:
    if name not in _EXAMPLES:
        raise refusal("--example", f"{name!r} is no example", suggestion(name, _EXAMPLES))
    return _EXAMPLES[name]


def write_example(folder: Path, name: str = DEFAULT_EXAMPLE) -> list[Path]:
    """Return the paths of the site, its data and the catalogue."""
    year = synthetic_year.synthetic_year_csv(example_named(name).columns)
    return write_site(folder, _packaged(f"examples/{name}.yaml"), {"synthetic_year.csv": year})


def write_site(folder: Path, site: str, data: Mapping[str, str]) -> list[Path]:
    """Also write the schema, which is not listed. Never overwrite a file with other content."""
    texts = {
        "site.yaml": SCHEMA_LINE + site,
        **data,
        "catalogue.yaml": SCHEMA_LINE + _packaged("catalogue.yaml"),
    }
    paths = [folder / name for name in texts]
    texts[SCHEMA_FILE] = site_schema_text()
    check_writable(folder, texts)
    new = {name: text for name, text in texts.items() if not os.path.lexists(folder / name)}
    existing = [folder / name for name in texts if name not in new]
    faults = [
        Fault(str(path), None, "", "exists, with other content", "Move it, or use another folder.")
        for path in existing
        if not path.is_file() or path.read_bytes() != texts[path.name].encode()
    ]
    if faults:
        raise InputError(*faults)
    write_files(folder, new)
    return paths


def write_example_plant(folder: Path) -> list[Path]:
    site, data, _ = write_example(folder)
    site_file, *_ = read_inputs(site, ())
    write_files(folder, {"plant.yaml": plant_yaml(site_file, _SIZES)})
    return [folder / "plant.yaml", data]


def _packaged(name: str) -> str:
    return files("hubsched_config").joinpath(name).read_text(encoding="utf-8")
