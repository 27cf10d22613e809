from hubsched_model import Series, Shiftable, Site, State
from hubsched_model.counters import progress_of


def timer_kw(site: Site, load: Shiftable, state: State, step: Series) -> float:
    """A timer runs it at once, and as hard as leaves the later steps their least power."""
    done_kwh, hours = progress_of(site, load).so_far(state), step.step_hours
    owed_kwh = load.owed_kwh(done_kwh, float(step[load.hours_left][0]), hours)
    later_steps = max(load.fewest_steps(owed_kwh, hours) - 1, 0)
    return min(owed_kwh / hours - later_steps * load.min_kw, load.max_kw)
