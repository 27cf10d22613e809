"""Describe what a validator accepts, for the JSON Schema that editors read."""

from collections.abc import Callable
from typing import Annotated, Any, Union

from pydantic import PlainValidator, WithJsonSchema

Form = dict[str, Any]
"""A form is a piece of JSON Schema."""

TEXT: Form = {"type": "string"}
NAME: Form = {"type": ["string", "integer"]}


def number_form(**limits: float) -> Form:
    """A number in quotes is a number too."""
    return {"type": ["number", "string"], "pattern": "^[-+0-9.eE ]+$", **limits}


def list_form(item: Form) -> Form:
    return {"type": "array", "items": item}


PAIRS = list_form(list_form(number_form()) | {"minItems": 2, "maxItems": 2})


def any_of(*forms: Any) -> Any:
    """Build a type that pydantic describes as any of these forms or types."""
    kinds = (Annotated[Any, WithJsonSchema(f)] if isinstance(f, dict) else f for f in forms)
    return Union[*kinds]


def taking(validate: Callable[..., Any], *forms: Any) -> PlainValidator:
    return PlainValidator(validate, json_schema_input_type=any_of(*forms))
