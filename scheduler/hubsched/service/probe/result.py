"""A line of the probe's answer."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "doubtful", "bad"]


@dataclass(frozen=True)
class ProbedSignal:
    link: str
    """Its keys under `service`, as in "modbus.plc", or "derived"."""
    name: str
    """Empty where the whole link is meant."""
    raw: str
    value: float | None
    """In the quantity's own unit."""
    verdict: Verdict
    """The daemon would leave out a bad reading, and take a doubtful one."""
    remark: str
    causes: tuple[str, ...] = ()
    """Slips whose correction gives a plausible value, the likeliest first."""
