from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    GetPydanticSchema,
    create_model,
    model_validator,
)

from ....links import LINK_TYPES
from ....links.link import LinkSettings
from ....parsing import Entries, RefusedError, Section, duration_text, fields as f
from ....parsing.forms import NAME, list_form, taking


def _below_one(gap: float) -> float:
    if gap >= 1:
        raise RefusedError("is 1", "Use a fraction below 1: 1 % is 0.01.")
    return gap


def _within_half_a_day(lead: timedelta) -> timedelta:
    if lead > timedelta(hours=12):
        remedy = "The next day's bids replace the last, so use 12h or less."
        raise RefusedError(f"is {duration_text(lead)}", remedy)
    return lead


def _all_or_named(value: Any) -> bool | list[str]:
    if isinstance(value, list):
        return [f.name(name) for name in value]
    if not isinstance(value, bool):
        raise RefusedError(f"is {f.described(value)}", "Use true for all, or a list of names.")
    return value


_AllOrNamed = Annotated[
    bool | list[str], taking(_all_or_named, {"type": "boolean"}, list_form(NAME))
]
_Volumes = Entries[f.Positive]


def _with_volumes(layers: Any) -> Any:
    if not isinstance(layers, list):
        return layers
    volumes = dict.fromkeys(map(f.name, layers), 1)
    if len(volumes) < len(layers):
        raise RefusedError("names a layer twice", "Give each sensor a name of its own.")
    return volumes


class Tank(Section):
    """A tank's level follows from its temperatures. A cold one is full below `empty_c`."""

    layers: Annotated[_Volumes, BeforeValidator(_with_volumes, _Volumes | list[f.Name])]
    empty_c: f.Signed
    full_c: f.Signed

    @model_validator(mode="after")
    def _has_a_level(self) -> Self:
        if not self.layers:
            raise RefusedError("has no layers", "Name its sensors, as in [top_c, bottom_c].")
        if self.empty_c == self.full_c:
            remedy = "Give the return temperature as empty_c, and the supply's as full_c."
            raise RefusedError("is empty and full at the same temperature", remedy)
        return self

    def filled(self, temperatures_c: Sequence[float]) -> float:
        """Return the filled share. A layer on the wrong side of `empty_c` holds nothing of use."""
        shares = (max((t - self.empty_c) / (self.full_c - self.empty_c), 0) for t in temperatures_c)
        volumes = self.layers.values()
        return sum(s * volume for s, volume in zip(shares, volumes, strict=True)) / sum(volumes)


class Service(Section):
    control: f.Flag = False
    gap: Annotated[f.Fraction, AfterValidator(_below_one)] | None = None
    time_limit: f.PositiveDuration | None = None
    deadline: f.PositiveDuration | None = None
    settling_time: f.Duration | None = None
    tolerance: f.Efficiency = 0.05
    retention: f.PositiveDuration = timedelta(days=35)
    max_age: Entries[f.PositiveDuration] = {}
    on_change: _AllOrNamed = False
    needs_reset: _AllOrNamed = False
    plan_with_drift: f.Flag = True
    bid_form: Annotated[str, f.one_of("fixed", "curves", "blocks", "none")] = "blocks"
    bid_lead: Annotated[f.PositiveDuration, AfterValidator(_within_half_a_day)] = timedelta(hours=1)
    tanks: Entries[Tank] = {}

    @property
    def layers(self) -> dict[str, str]:
        """Map each temperature that can be measured to its storage."""
        return {f"{key}.{layer}": key for key, tank in self.tanks.items() for layer in tank.layers}

    def links(self) -> Iterator[tuple[tuple[str, ...], LinkSettings]]:
        """Yield each link with its keys under `service`, of which the last is its name."""
        for kind in LINK_TYPES:
            if isinstance(given := getattr(self, kind.key, None) or {}, LinkSettings):
                yield (kind.key,), given
            else:
                yield from (((kind.key, name), link) for name, link in given.items())


_LINK_KEYS: dict[str, Any] = {
    kind.key: (kind | None, None) if kind.is_single else (Entries[kind], {})  # type: ignore[valid-type]
    for kind in LINK_TYPES
}
_WITH_LINKS = create_model("Service", __base__=Service, **_LINK_KEYS)
ServiceWithLinks = Annotated[Service, GetPydanticSchema(lambda _, handler: handler(_WITH_LINKS))]
