"""The scheduler has earned something only where the plant did as it said."""

from collections.abc import Mapping

from hubsched_model import Site

_MOST_DEVIATION = 0.25
_IDLE_SHARE = 0.02


def has_followed(
    site: Site, asked: Mapping[str, float], done: Mapping[str, float], *, is_in_control: bool
) -> bool | None:
    """Return None if nothing was asked for or done."""

    def flows_kw(row: Mapping[str, float]) -> list[float]:
        inputs_kw = [row.get(f"{machine.name}.input_kw", 0.0) for machine in site.machines]
        columns = (storage.flow_columns for storage in site.storages)
        return inputs_kw + [row.get(into, 0.0) - row.get(out, 0.0) for into, out, _ in columns]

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
    if is_in_control:
        # The balancing rule moves any flow, and may start a machine to meet a shortage.
        return switched_kw <= _MOST_DEVIATION * activity_kw
    deviation_kw = sum(abs(wanted - real) for wanted, real in pairs)
    return not switched_kw and deviation_kw <= _MOST_DEVIATION * activity_kw
