"""The scheduler has earned something only where the plant did as it said."""

from collections.abc import Mapping

from hubsched_model import Site

_MOST_DEVIATION = 0.25
_IDLE_SHARE = 0.02


def has_followed(
    site: Site, asked: Mapping[str, float], done: Mapping[str, float], *, is_in_control: bool
) -> bool | None:
    """Return None if nothing was asked for or done. Under control, the flows may balance errors."""

    def flows_kw(row: Mapping[str, float]) -> list[float]:
        inputs_kw = [row.get(f"{machine.name}.input_kw", 0.0) for machine in site.machines]
        columns = (storage.flow_columns for storage in site.storages)
        return inputs_kw + [row.get(into, 0.0) - row.get(out, 0.0) for into, out, _ in columns]

    pairs = list(zip(flows_kw(asked), flows_kw(done), strict=True))
    activity_kw = sum(max(abs(wanted), abs(real)) for wanted, real in pairs)
    if activity_kw <= _IDLE_SHARE * min(site.sizes.values(), default=0.0):
        return None
    statuses = (f"{machine.name}.on" for machine in site.machines if machine.min_load)
    if any(abs(asked.get(name, 0.0) - done[name]) > 0.5 for name in statuses):
        return False
    deviation_kw = sum(abs(wanted - real) for wanted, real in pairs)
    return is_in_control or deviation_kw <= _MOST_DEVIATION * activity_kw
