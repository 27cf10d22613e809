from .. import DAY, Boundary, Period, Site, State


def label(site: Site, period: Period, index: int, resets: str) -> tuple[int, ...]:
    """A typical day is one day, whatever the clock says."""
    if period.start is Boundary.LINKED:
        return (index * period.series.step // DAY,) if resets == "day" else ()
    local = period.series.time(index).astimezone(site.timezone)
    return (local.year, local.month, local.day)[: ("year", "month", "day").index(resets) + 1]


def dated(period: Period, name: str) -> dict[str, float]:
    """Return what the state has of a peak's earlier days, months and intervals."""
    counted = period.start.counters if isinstance(period.start, State) else {}
    return {k[len(name) + 1 :]: kw for k, kw in counted.items() if k.startswith(f"{name}@")}


def carried(site: Site, period: Period, name: str, resets: str) -> dict[tuple[int, ...], float]:
    """Return what was counted before the period began, by label."""
    so_far = period.start.counters.get(name, 0.0) if isinstance(period.start, State) else 0.0
    return {label(site, period, 0, resets): so_far}
