"""What could go wrong with a result, in a sentence each and the gravest first."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from hubsched_model import DAY, NEGLIGIBLE_KWH

from ..results.summary import fails_under_stress
from .answer import Risk
from .digits import duration, energy, listed

_LEVELS = "warning", "caution", "clear"
_MOST_SEASONS, _LEAST_MONTH = 330 * DAY, 28 * DAY
_MOST_NAMES = 3

Summary = Mapping[str, Any]


def risks(summary: Summary, covered: timedelta) -> list[Risk]:
    warnings = [*summary.get("missed_thresholds", ()), *summary["warnings"]]
    found = [Risk("warning", text) for text in warnings]
    tests = summary.get("stress_tests", ())
    more_demand = list(_more_demand([test for test in tests if not test["machine_out"]]))
    anyway_kwh = (summary.get("full_year") or summary)["unserved_kwh"]
    if not more_demand and not anyway_kwh:
        is_unchecked = "days" in summary and not summary["full_year"]
        found.append(Risk("clear", f"All demand is served{' on the typical days' * is_unchecked}."))
    found += [
        *more_demand,
        *_machine_out([test for test in tests if test["machine_out"]], anyway_kwh),
    ]
    if untested := [test for test in tests if test["unserved_kwh"] is None]:
        text = f"The reserve is not fully known: {len(untested)} of {len(tests)} stress tests"
        found.append(Risk("caution", f"{text} found no schedule in time."))
    found += [Risk("caution", text) for text in _limits_of_the_evidence(summary, covered)]
    return gravest_first(found)


def shortfall_clause(summary: Summary) -> str:
    """For a headline, since a cost means little without it."""
    kwh = (summary.get("full_year") or summary)["unserved_kwh"]
    return f" {energy(kwh)} of demand goes unserved." if kwh else ""


def gravest_first(found: Sequence[Risk]) -> list[Risk]:
    return sorted(found, key=lambda risk: _LEVELS.index(risk.level))


def _shortfall(test: Summary) -> list[str]:
    short = ((good, kwh) for good, kwh in test["unserved_kwh"].items() if kwh > NEGLIGIBLE_KWH)
    return [f"{energy(kwh)} of {good}" for good, kwh in short]


def _more_demand(tests: Sequence[Summary]) -> Iterator[Risk]:
    """The widest margin that the plant serves, and the first that it does not."""
    done = [test for test in tests if test["unserved_kwh"] is not None]
    if served := [test["demand_margin"] for test in done if not _shortfall(test)]:
        yield Risk("clear", f"All demand is served, even if it is {100 * max(served):g} % higher.")
    if test := next(filter(_shortfall, done), None):
        more = f"With {100 * test['demand_margin']:g} % more demand"
        yield Risk("caution", f"{more}, {listed(_shortfall(test))} would go unserved.")


def _machine_out(tests: Sequence[Summary], anyway_kwh: float) -> Iterator[Risk]:
    done = [test for test in tests if test["unserved_kwh"] is not None]
    worse = (test for test in done if fails_under_stress(test["unserved_kwh"], anyway_kwh))
    if needed := [test["machine_out"] for test in worse]:
        names = " or ".join(needed)
        names = names if len(needed) <= _MOST_NAMES else f"any one of {len(needed)} machines"
        yield Risk("caution", f"No N-1 reserve: demand goes unserved with {names} out.")
    elif done and len(done) == len(tests) and not any(map(_shortfall, done)):
        yield Risk("clear", "All demand is served with any one machine out (N-1).")


def _limits_of_the_evidence(summary: Summary, covered: timedelta) -> Iterator[str]:
    if summary["command"] == "design" and covered < _MOST_SEASONS:
        yield f"The year's figures are scaled up from only {duration(covered)} of data."
    elif summary.get("demand_charge") and covered < _LEAST_MONTH * len(summary.get("bill", ())):
        yield f"Demand charges count in full, although this covers only {duration(covered)}."
    if summary.get("forecast") == "perfect":
        yield "Perfect forecasts flatter the result. Try --forecast learned."
    if comparison := summary.get("comparison"):
        if covered < _MOST_SEASONS:
            yield f"The replay covers {duration(covered)}. Other seasons may save more or less."
        if kwh := comparison["rules"]["unserved_kwh"]:
            yield f"The rules leave {energy(kwh)} unserved, which counts at its marginal cost."
