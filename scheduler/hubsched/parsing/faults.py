"""Collect the faults of the inputs, so that all of them are reported at once."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Fault:
    """A fault is one thing to put right. Its `source` is a file or an option."""

    source: str
    line: int | None
    key: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        place = f"{self.source}, line {self.line}" if self.line else self.source
        return ": ".join(filter(None, (place, self.key, f"{self.problem}. {self.remedy}")))


class InputError(ValueError):
    """The inputs cannot be used; `faults` says why. Nothing was written."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def refusal(
    source: object, problem: str, remedy: str, key: str = "", line: int | None = None
) -> InputError:
    return InputError(Fault(str(source), line, key, problem, remedy))


@dataclass
class Findings:
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """They say how the inputs were read, and what looks doubtful but is allowed."""

    def add(
        self, source: str, key: str, problem: str, remedy: str, line: int | None = None
    ) -> None:
        self.faults.append(Fault(source, line, key, problem, remedy))

    def note(self, text: str) -> None:
        self.notes.append(text)

    def check(self) -> None:
        if self.faults:
            raise self.error()

    def error(self) -> InputError:
        sources = [fault.source for fault in self.faults]
        unique = dict.fromkeys(self.faults)
        return InputError(*sorted(unique, key=lambda f: (sources.index(f.source), f.line or 0)))


def nearest(word: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[close[0]] if close else None


def suggestion(word: str, known: Iterable[str], *, otherwise: str = "") -> str:
    """Suggest the nearest name. If none is near, give `otherwise` or list the known names."""
    names = list(known)
    if close := nearest(word, names):
        return f"Did you mean {close!r}?"
    return otherwise or (f"Use one of: {', '.join(names)}." if names else "Define it first.")
