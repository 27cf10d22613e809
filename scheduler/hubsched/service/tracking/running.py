from typing import Literal

from hubsched_model import Machine
from hubsched_model.ports import GIVES, ports_of

Evidence = Literal["input", "mean_input", "output", "against_status"]
_INPUT_NOISE_SHARE = 0.01


def running_share(machine: Machine, evidence: Evidence) -> float:
    """Return the share of its rating above which a flow shows that the machine is running."""
    return {
        # One reading may catch the machine on its way up to its least load.
        "input": max(machine.min_load / 2, _INPUT_NOISE_SHARE),
        # A step's mean below the least load shows that it ran for only a part of the step.
        "mean_input": max(machine.min_load, _INPUT_NOISE_SHARE),
        # This only removes noise, which the curve would turn into the whole no-load input.
        "output": 0.02,
        # A flow lags behind a real stop, so it must be large to contradict a status signal.
        "against_status": 0.2,
    }[evidence]


def draws(machine: Machine, input_kw: float) -> bool:
    return input_kw > running_share(machine, "input") * machine.greatest_size


def load_columns(machine: Machine) -> list[str]:
    return [p.column for p in ports_of(machine) if p.sign == GIVES or p.quantity == "input_kw"]
