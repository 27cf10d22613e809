"""Describe the site file's keys as a JSON Schema, with which an editor completes and checks them.

It knows each key and its kind of value. `check` tests the rules between keys, and the data.
"""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from .schema.document import FORMAT, Document

SCHEMA_FILE = "site.schema.json"
SCHEMA_LINE = f"# yaml-language-server: $schema={SCHEMA_FILE}\n"


class _ForEditors(GenerateJsonSchema):
    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        """Give only plain defaults: a duration, once read, is not spelt as in a site file."""
        inner, default = self.generate_inner(schema["schema"]), schema.get("default")
        return inner | {"default": default} if isinstance(default, int | float | str) else inner

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value


def site_schema() -> dict[str, Any]:
    # Draft 7 is the one that all editors know.
    schema = Document.model_json_schema(
        ref_template="#/definitions/{model}", schema_generator=_ForEditors
    )
    definitions = schema.pop("$defs")
    for section in definitions.values():
        # Docstrings are written for the code's readers.
        section.pop("description", None)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **schema,
        "title": f"A site file of hubsched, format {FORMAT}",
        "definitions": definitions,
    }


def site_schema_text() -> str:
    return json.dumps(site_schema(), indent=1, ensure_ascii=False) + "\n"
