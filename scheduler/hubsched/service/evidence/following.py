"""The scheduler has earned something only where the plant did as it said."""

from collections.abc import Collection, Mapping, Sequence

from hubsched_model import Site
from hubsched_model.ports import Port, ports

_MOST_DEVIATION = 0.25
_IDLE_SHARE = 0.02


def unproven_units(
    site: Site,
    from_plan: Sequence[Port],
    done: Mapping[str, float],
    planned: Mapping[str, float],
    read: Collection[str],
    unexplained_kw: Mapping[str, float],
) -> set[str]:
    """A flow that is taken from the plan counts only if a meter would have shown its absence."""
    proven = {
        port.name
        for port in from_plan
        if port.column in read
        and abs(done[port.column] - planned.get(port.column, 0.0))
        < _MOST_DEVIATION * done[port.column]
    }
    guesses = [port for port in from_plan if port.column not in read]
    for good, lack_kw in unexplained_kw.items():
        own, trades = [p for p in guesses if p.good == good], ports(site, "trade", good=good)
        units, net_kw = {p.name for p in own}, sum(p.sign * done[p.column] for p in own)
        # Without a network, the one unit that is not metered must have closed the balance.
        is_shown = any(port.column in read for port in trades) if trades else len(units) == 1
        if is_shown and abs(lack_kw) < _MOST_DEVIATION * abs(net_kw):
            proven |= units
    return {port.name for port in guesses if done[port.column]} - proven


def has_followed(
    site: Site,
    asked: Mapping[str, float],
    done: Mapping[str, float],
    unproven: Collection[str],
    *,
    is_in_control: bool,
) -> bool | None:
    """Return None if nothing was asked for or done."""

    def flows_kw(row: Mapping[str, float]) -> list[float]:
        inputs_kw = [row.get(f"{machine.name}.input_kw", 0.0) for machine in site.machines]
        columns = (storage.flow_columns for storage in site.storages)
        stored_kw = [row.get(into, 0.0) - row.get(out, 0.0) for into, out, _ in columns]
        return inputs_kw + stored_kw + [row.get(load.column, 0.0) for load in site.shiftables]

    pairs = list(zip(flows_kw(asked), flows_kw(done), strict=True))
    activity_kw = sum(max(abs(wanted), abs(real)) for wanted, real in pairs)
    if activity_kw <= _IDLE_SHARE * min(site.sizes.values(), default=0.0):
        return None
    switched_kw = sum(
        abs(wanted - real)
        for machine, (wanted, real) in zip(site.machines, pairs, strict=False)
        if machine.min_load
        and abs(asked.get(f"{machine.name}.on", 0.0) - done[f"{machine.name}.on"]) > 0.5
    )
    names = [unit.name for unit in (*site.machines, *site.storages, *site.shiftables)]
    unproven_kw = sum(
        abs(real) for name, (_, real) in zip(names, pairs, strict=True) if name in unproven
    )
    if is_in_control:
        # The balancing rule moves any flow but a shiftable load, and may start a machine.
        unshifted_kw = sum(
            abs(asked.get(load.column, 0.0) - done[load.column]) for load in site.shiftables
        )
        return switched_kw + unproven_kw + unshifted_kw <= _MOST_DEVIATION * activity_kw
    deviation_kw = unproven_kw + sum(abs(wanted - real) for wanted, real in pairs)
    return not switched_kw and deviation_kw <= _MOST_DEVIATION * activity_kw
