from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, GetJsonSchemaHandler, model_validator

from . import fields as f


@dataclass(frozen=True)
class UnknownKey:
    """This replaces an unknown key's value, so that the error can list the known keys."""

    known: tuple[str, ...]


class Section(BaseModel):
    # The build is deferred, since most sections are only validated as a part of the whole file.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        known = tuple(field.alias or key for key, field in cls.model_fields.items())
        return {key: value if key in known else UnknownKey(known) for key, value in values.items()}


class _MayBeEmpty:
    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"anyOf": [handler(schema), {"type": "null"}]}


_Entry = TypeVar("_Entry")
Entries = Annotated[
    dict[f.Name, _Entry], BeforeValidator(lambda v: {} if v is None else v), _MayBeEmpty()
]
