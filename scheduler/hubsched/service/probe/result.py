"""The probe answers with a line for each signal."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "doubtful", "bad"]


@dataclass(frozen=True)
class ProbedSignal:
    link: str
    """It names the link's keys under `service`, as in "modbus.plc", or is "derived"."""
    name: str
    """The name is empty where the whole link is meant."""
    raw: str
    value: float | None
    """The value is in the quantity's unit."""
    verdict: Verdict
    """The daemon would leave out a bad reading, and take a doubtful one."""
    remark: str
    causes: tuple[str, ...] = ()
    """Correcting one of these mistakes gives a plausible value. The likeliest comes first."""
