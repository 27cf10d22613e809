"""Say how a study's designs differ: first in the plant, and then in what it is worth."""

from collections.abc import Callable, Sequence

from ..results.digits import counted, listed, money, named_or_counted
from ..results.summary import SLIGHT_SHARE, present_value
from .study_case import DoneCase

_MAX_CLAUSES, _MAX_VALUES = 3, 3


def choice_headline(done: Sequence[DoneCase]) -> str:
    return f"{_choice(done)} {_worth(done)}"


def _choice(done: Sequence[DoneCase]) -> str:
    # Units that are chosen in the same cases share a clause.
    by_cases: dict[frozenset[int], list[str]] = {}
    names = dict.fromkeys(name for case in done for name in case.ratings)
    for name in names:
        numbers = frozenset(case.number for case in done if name in case.ratings)
        if len(numbers) < len(done):
            by_cases.setdefault(numbers, []).append(name)
    if len(by_cases) > _MAX_CLAUSES:
        changing = counted(sum(map(len, by_cases.values())), "unit")
        return f"The choice of {changing} changes from case to case."
    if by_cases:
        clauses = [
            f"{named_or_counted(units, 'unit')} only {_where(numbers, done)}"
            for numbers, units in by_cases.items()
        ]
        return f"The plant changes: it has {'; '.join(clauses)}."
    if resized := [name for name in names if len({_size(case, name) for case in done}) > 1]:
        changing = named_or_counted(resized, "unit")
        return f"Every case has the same units, and the size of {changing} changes."
    if all(case.built and case.summary.get("given") == case.built for case in done):
        return (
            "The plant is given, so only its money changes." if done[1:] else "The plant is given."
        )
    built = named_or_counted(done[0].built, "unit") or "nothing new"
    if len(done) == 1:
        return f"Case {done[0].number} ({done[0].settings}) builds {built}."
    return f"Every case builds the same: {built}."


def _size(case: DoneCase, unit: str) -> str:
    """Sizes that agree in the digits that the page shows count as the same."""
    return f"{case.summary['sizes'][unit]:.3g}"


def _where(numbers: frozenset[int], done: Sequence[DoneCase]) -> str:
    """Name the values of one key that single these cases out, or else the cases."""
    for key in done[0].values:
        values = dict.fromkeys(case.values[key] for case in done if case.number in numbers)
        if {case.number for case in done if case.values[key] in values} != numbers:
            continue
        others = {case.values[key] for case in done} - values.keys()
        if len(values) > 1 and (span := _span([*values], others)):
            return f"with {key} {span}"
        if len(values) <= _MAX_VALUES:
            return f"with {key} = {' or '.join(values)}"
    if len(numbers) > _MAX_VALUES:
        return f"in {len(numbers)} of {len(done)} cases"
    return f"in case{'s' * (len(numbers) > 1)} {listed([*map(str, sorted(numbers))])}"


def _span(values: list[str], others: set[str]) -> str:
    """There is no span of text, or of numbers that have another case between them."""
    try:
        ordered = sorted({*values, *others}, key=float)
    except ValueError:
        return ""
    first, *_, last = sorted(map(ordered.index, values))
    if last - first >= len(values):
        return ""
    if not first:
        return f"up to {ordered[last]}"
    return f"from {ordered[first]} {'on' if last == len(ordered) - 1 else f'to {ordered[last]}'}"


def _worth(done: Sequence[DoneCase]) -> str:
    """A case that sheds demand is cheap for the wrong reason. Currencies are not compared."""
    if len({case.currency for case in done}) > 1:
        return "The cases differ in currency, so their money is not compared."
    if not (serving := [case for case in done if not case.summed["unserved_kwh"]]):
        return "No case serves all demand."
    opening = "The" if len(serving) == len(done) else "Where all demand is served, the"
    if all(present_value(case.summary) is not None for case in serving):
        value = _range(serving, lambda case: present_value(case.summary) or 0.0)
        return f"{opening} net present value {value}."
    return f"{opening} annual cost {_range(serving, lambda case: case.cost)}."


def _range(cases: Sequence[DoneCase], figure: Callable[[DoneCase], float]) -> str:
    low, high = min(cases, key=figure), max(cases, key=figure)
    least, most = (money(figure(case), case.currency) for case in (low, high))
    if figure(high) - figure(low) <= SLIGHT_SHARE * abs(figure(high)):
        return f"is {most}"
    return f"runs from {least} in case {low.number} to {most} in case {high.number}"
