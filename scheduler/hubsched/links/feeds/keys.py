from datetime import UTC, timedelta, tzinfo
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ...parsing import Entries, RefusedError, fields as f
from ...parsing.data_settings import ColumnSettings, Spelling, clock
from ...parsing.feed_reading import FeedReading
from ..link import LinkSettings
from .providers import expanded, offers, provider_url


def _url(value: Any) -> str:
    # The value is not repeated in the fault, because a URL can hold a key.
    try:
        parts = urlsplit(value if isinstance(value, str) and value.isprintable() else "")
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return str(value)
    except ValueError:
        pass
    raise RefusedError("is not a web address", "Begin it with https:// or http:// and a host.")


def _header_name(value: Any) -> str:
    if not f.name(value).isascii() or not str(value).replace("-", "").replace("_", "").isalnum():
        raise RefusedError("is not the name of a header", "Give one such as X-Api-Key.")
    return str(value)


def _in_full(value: Any) -> Any:
    return value if isinstance(value, dict) else {"header": value}


Url = Annotated[str, PlainValidator(_url)]


class FeedKeys(LinkSettings):
    key, reaches_plant, loggers = "feeds", False, ("httpx", "httpcore")
    file: f.Name | None = None
    url: Url | None = None
    provider: f.Name | None = None
    parameters: Entries[f.Name] = {}
    server: Url | None = None
    every: f.PositiveDuration = timedelta(minutes=15)
    timeout: f.PositiveDuration = timedelta(seconds=20)
    first_retry: f.PositiveDuration | None = None
    token_file: f.Name | None = None
    token_query: f.Name | None = None
    token_header: Annotated[str, PlainValidator(_header_name)] | None = None
    past: f.Duration = timedelta(days=1)
    ahead: f.PositiveDuration | None = None
    max_ahead: f.PositiveDuration | None = None
    zone: Annotated[tzinfo, PlainValidator(clock)] = Field(default=UTC, alias="timezone")
    rows: f.Name | None = None
    validity: list[f.Name] = []
    next_page: f.Name | None = None
    page_size: Annotated[int, f.whole(1, 1_000_000)] | None = None
    columns: Entries[
        Annotated[ColumnSettings, BeforeValidator(_in_full, ColumnSettings | f.Name)]
    ] = {}
    data: Spelling | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_provider(cls, values: Any) -> Any:
        return expanded(values) if isinstance(values, dict) and values.get("provider") else values

    @model_validator(mode="after")
    def _keys_that_belong_together(self) -> Self:
        if (self.file is None) == (self.url is None):
            raise RefusedError("needs either file or url", "Give one of them, or a provider.")
        if self.file and (idle := self.model_fields_set - {"file", "url"}):
            key = FeedKeys.model_fields[min(idle)].alias or min(idle)
            raise RefusedError(f"{key} applies only to a url", "Remove it.")
        if self.parameters and not self.provider:
            raise RefusedError("has parameters without a provider", "Write them into the url.")
        if (self.token_query or self.token_header) and not (self.token_file or self.provider):
            raise RefusedError("says where a token goes, and has none", "Add token_file.")
        is_counted = "{offset}" in str(self.url) or "{page}" in str(self.url)
        if is_counted != bool(self.page_size) or (is_counted and not self.rows):
            remedy = "Give {offset} or {page} in the url, page_size and rows."
            raise RefusedError("has only a part of what counts pages", remedy)
        if self.validity and not self.rows:
            raise RefusedError("has validity without rows", "Give the path of the rows.")
        if len(self.validity) not in (0, 2):
            remedy = "Give the keys of a row's start and end, as in [valid_from, valid_to]."
            raise RefusedError("has a validity that is no pair", remedy)
        if self.data and not self.columns:
            raise RefusedError("has data without columns", "Name the columns that it brings.")
        return self

    @property
    def has_providers_url(self) -> bool:
        return self.provider is not None and self.url == provider_url(
            self.provider, self.parameters
        )

    @property
    def reading(self) -> FeedReading | None:
        """Return None if the site file's `data` section applies."""
        if not self.columns:
            return None
        offered = offers(self.provider, self.parameters) if self.provider else {}
        names = {keys["header"]: offer for offer, keys in offered.items()}
        headers = {n: names.get(c.header, c.header) for n, c in self.columns.items() if c.header}
        own = dict(self.data or ())
        return FeedReading.model_construct(**own, columns=self.columns, written_headers=headers)
