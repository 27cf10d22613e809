"""Plan, execute, carry the state, and again."""

from collections import Counter
from dataclasses import dataclass

from hubsched_model.audit import audit_plan, require_clean
from hubsched_model.optimise import Operator
from hubsched_model.plan import Plan, end_soc_shortfalls_kwh, joined
from hubsched_model.problem import Limits, Period
from hubsched_model.series import Series, whole_steps

from ..forecast import Forecast
from ..inputs.site_file import SiteFile
from ..progress import Progress
from ..rolling.cycle import Cycle
from ..rolling.long_steps import lengthened
from .plant import execute


@dataclass(frozen=True)
class Replay:
    executed: Plan
    """Its gap is the largest of any window."""
    windows: int
    windows_below_end_soc: Counter[str]


def replay(
    site_file: SiteFile, actual: Series, forecast: Forecast, limits: Limits, progress: Progress
) -> Replay:
    """Operate the plant through every step of `actual`."""
    site, every = site_file.site, site_file.every_steps
    cycle, plant, state = Cycle(site, limits), Operator(site), site_file.initial_state
    windows = whole_steps(actual.end - actual.start, every * actual.step)
    parts: list[Plan] = []
    below_end_soc: Counter[str] = Counter()
    for number in range(windows):
        progress("Replaying windows", number, windows)
        now = actual.part(number * every, every)
        window, spans = lengthened(site_file, forecast.window(now.start, site_file.horizon_steps))
        plan = cycle.plan(state, window, spans)
        below_end_soc.update(end_soc_shortfalls_kwh(site, plan).keys())
        executed = execute(plant, state, plan, window, now)
        state = state.after(executed.schedule)
        parts.append(executed)
    progress("Replaying windows", windows, windows)

    # As one schedule against the actual data, which also checks every seam between windows.
    whole = joined(parts, max(part.gap for part in parts))
    require_clean(audit_plan(site, Period(actual, site_file.initial_state), whole))
    return Replay(whole, windows, below_end_soc)
