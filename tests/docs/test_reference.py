"""The reference of the site file's keys agrees with the schema that the code gives."""

import re
from pathlib import Path

import pytest

import hubsched
from hubsched.inputs.site_file.json_schema import site_schema

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = (DOCS / "reference/site-file.md").read_text(encoding="utf-8")
SECTIONS = (SCHEMA := site_schema())["definitions"] | {"Top level": SCHEMA}
TABLES = {
    part.partition("\n")[0]: "".join(tables)
    for part in REFERENCE.split("\n## ")
    if (tables := re.findall(r"\| Key \| Default \|.*\n.*\n((?:\|.*\n)+)", part + "\n"))
}


def test_the_manual_has_every_key_of_the_site_file():
    keys = {key for section in SECTIONS.values() for key in section["properties"]}
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))
    assert keys <= set(re.findall(r"`(\w+)`", pages))
    assert len(TABLES) == 12


@pytest.mark.parametrize("heading", TABLES)
def test_a_table_has_only_keys_of_its_section_with_their_defaults(heading):
    section = SECTIONS[heading.removesuffix("s")]
    for row in TABLES[heading].splitlines():
        _, names, stated, *_ = map(str.strip, row.split("|"))
        keys = re.findall(r"`(\w+)`", names)
        defaults = stated.split(", ") if keys[1:] and ", " in stated else [stated] * len(keys)
        for key, text in zip(keys, defaults, strict=True):
            default = section["properties"][key].get("default")
            if default is not None:
                expected = str(default).lower() if isinstance(default, bool) else f"{default:g}"
                assert text == expected, key
            assert not (text and key in section.get("required", ())), key


def test_the_site_at_the_top_of_the_page_builds_its_heat_pump(shop):
    site = shop.file("pool.yaml", re.search(r"```yaml\n(.*?)```", REFERENCE, re.DOTALL)[1])
    summary = hubsched.design_plant(site, shop.data({"heat_kw": [400, 500]})).summary
    assert (summary["built"], summary["warnings"]) == (["heat_pump"], [])
