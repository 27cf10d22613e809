"""A usual mistake is the likely cause of a wrong signal if its correction makes it plausible."""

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
    """`wrong` has the raw values. A mistake that explains several signals comes first."""
    corrections = {n: list(_corrections(link, read, n, raw, judged)) for n, raw in wrong.items()}
    explained = Counter(cause for options in corrections.values() for cause in dict(options))
    return {
        name: [text for _, text in sorted(options, key=lambda pair: -explained[pair[0]])[:_SHOWN]]
        for name, options in corrections.items()
    }


def _corrections(
    link: FieldSettings,
    read: Reader,
    name: str,
    raw: Any,
    judged: Callable[[str, Signal, Any], Judged],
) -> Iterator[tuple[str, str]]:
    signal, conversions = link.reads[name], list(_conversions(link.reads[name]))
    causes: set[str] = set()
    for variant in (*conversions, *link.variants(signal)):
        corrected = signal.model_copy(update=variant.keys)
        if variant.cause in causes and variant in conversions:
            continue
        its_raw = raw if variant in conversions else read({name: corrected})[name]
        value, verdict, _ = judged(name, corrected, its_raw)
        # Unused places read 0, which would explain anything.
        if verdict == "ok" and value:
            causes.add(variant.cause)
            keys = ", ".join(f"{key}: {setting}" for key, setting in variant.keys.items())
            yield variant.cause, f"{variant.cause}: with {{{keys}}} it is {value:.6g}"


def _conversions(signal: Signal) -> Iterator[Variant]:
    yield from scale_variants(signal)
    if signal.unit in (None, "degC"):
        yield from (Variant("the unit", {"unit": unit}) for unit in ("degF", "K"))
