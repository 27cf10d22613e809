"""A finding is a verdict on a result, worded once for the terminal, the report and the alarms."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH, Array, Limits, Plan, Site
from hubsched_model.plan import end_soc_shortfalls_kwh

from .digits import amount

Severity = Literal["critical", "warning", "caution", "caveat", "note", "clear"]
"""The gravest comes first. docs/reference/reports.md says where each is shown."""
TimeFormat = Callable[[datetime], str]

_MISMATCHES: dict[str, tuple[Severity, str]] = {
    "unserved": ("critical", "of demand for {} is unserved"),
    "surplus": ("warning", "of {} has nowhere to go"),
    "spare_short": ("warning", "of spare capacity for {} is lacking"),
    "lacking": ("warning", "of the reserve {} is owed and cannot be held"),
}


@dataclass(frozen=True)
class Finding:
    kind: str
    severity: Severity
    text: str
    subject: str = ""
    """The subject is a good or a unit, and is empty if the finding concerns the whole result."""
    time: datetime | None = None
    """This is the time that the text names first."""

    def as_json(self, local: TimeFormat) -> dict[str, Any]:
        return vars(self) | {"time": self.time and local(self.time)}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "Finding":
        return cls(**{**fields, "time": fields["time"] and datetime.fromisoformat(fields["time"])})


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: get_args(Severity).index(finding.severity))


def mismatch_findings(
    site: Site, plans: Sequence[Plan], local: TimeFormat, weights: Array | float = 1.0
) -> Iterator[Finding]:
    """Each step's energy counts `weights` times."""
    subjects = {"spare_short": [*site.spare_kw], "lacking": [r.name for r in site.reserves]}
    for kind, (severity, words) in _MISMATCHES.items():
        for subject in subjects.get(kind, site.goods):
            column = f"{subject}.{kind}_kw"
            power_kw = np.concatenate([plan.schedule[column] for plan in plans])
            kwh = float((weights * power_kw).sum()) * plans[0].schedule.step_hours
            if kwh > NEGLIGIBLE_KWH:
                worst = max((plan.schedule for plan in plans), key=lambda s: s[column].max())
                time = worst.time(int(worst[column].argmax()))
                peak = f"at worst {amount(power_kw.max())} kW at {local(time)}"
                text = f"{amount(kwh)} kWh {words.format(subject)}, {peak}."
                if kind == "unserved" and (names := _lacking_loads(site, subject, plans)):
                    text += f" This affects {' and '.join(names)}."
                yield Finding(kind, severity, text, subject, time)


def _lacking_loads(site: Site, good: str, plans: Sequence[Plan]) -> list[str]:
    return [
        load.name
        for load in site.shiftables
        if load.good == good
        and any(plan.energy_kwh(load.unserved_column) > NEGLIGIBLE_KWH for plan in plans)
    ]


def end_soc_findings(site: Site, plan: Plan) -> Iterator[Finding]:
    for name, kwh in end_soc_shortfalls_kwh(site, plan).items():
        text = f"{name} ends {amount(kwh)} kWh below its end_soc"
        yield Finding("end_soc", "warning", f"{text}, which is out of reach with the demand.", name)


def gap_findings(gap: float, limits: Limits) -> Iterator[Finding]:
    if not limits.is_met_by(gap):
        yield Finding(
            "gap",
            "warning",
            f"The time limit of {limits.seconds:g} s came before the gap of "
            f"{100 * limits.widest_gap:g} % was proven. "
            "The result is valid, but a cheaper one may exist.",
        )
