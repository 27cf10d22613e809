"""The likely cause of a wrong signal: a usual slip whose correction makes it plausible."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ...links.field import FieldSettings, Reader
from ...links.signals import Signal, Variant, scale_variants
from .verdicts import Judged

_SHOWN = 3


def likely_causes(
    link: FieldSettings,
    read: Reader,
    wrong: Mapping[str, Any],
    judged: Callable[[str, Signal, Any], Judged],
) -> dict[str, list[str]]:
    """`wrong` has the raw values. A slip that explains several signals comes first."""
    cures = {name: list(_cures(link, read, name, raw, judged)) for name, raw in wrong.items()}
    explained = Counter(cause for own in cures.values() for cause in dict(own))
    return {
        name: [text for _, text in sorted(own, key=lambda cure: -explained[cure[0]])[:_SHOWN]]
        for name, own in cures.items()
    }


def _cures(
    link: FieldSettings,
    read: Reader,
    name: str,
    raw: Any,
    judged: Callable[[str, Signal, Any], Judged],
) -> Iterator[tuple[str, str]]:
    signal, conversions = link.reads[name], list(_conversions(link.reads[name]))
    found: set[str] = set()
    for variant in (*conversions, *link.variants(signal)):
        other = signal.model_copy(update=variant.keys)
        if variant.cause in found and variant in conversions:
            continue
        value, verdict, _ = judged(
            name, other, raw if variant in conversions else read({name: other})[name]
        )
        # Unused places read 0, which would explain anything.
        if verdict == "ok" and value:
            found.add(variant.cause)
            keys = ", ".join(f"{key}: {own}" for key, own in variant.keys.items())
            yield variant.cause, f"{variant.cause}: with {{{keys}}} it is {value:.6g}"


def _conversions(signal: Signal) -> Iterator[Variant]:
    yield from scale_variants(signal)
    if signal.unit in (None, "degC"):
        yield from (Variant("the unit", {"unit": unit}) for unit in ("degF", "K"))
