"""These name the figures of a plan's balancing rule."""

from .counters import charged_peaks
from .ports import Port, ports, ports_of
from .site import Site


def movable_ports(site: Site) -> list[Port]:
    """The plant may move these flows from their setpoints, and all others follow from them."""
    movable = ports(site, "storage", "trade")
    for unit in site.machines:
        names = [f"{out.good}_dissipated_kw" for out in unit.outputs if out.can_dissipate]
        movable += [port for port in ports_of(unit) if port.quantity in ("input_kw", *names)]
    return [*movable, *(port for port in ports(site, "weather") if not port.is_fixed)]


def charged_networks(site: Site) -> list[str]:
    return list(dict.fromkeys(peak.unit for peak in charged_peaks(site)))


def storage_value_column(storage: str) -> str:
    return f"{storage}.value_per_kwh"


def cost_columns(port: Port) -> tuple[str, str]:
    flow = port.column.removesuffix("_kw")
    return f"{flow}_up_cost_per_kwh", f"{flow}_down_cost_per_kwh"


def ceiling_columns(network: str) -> tuple[str, str]:
    return f"{network}.import_ceiling_kw", f"{network}.ceiling_cost_per_kwh"


def rule_columns(site: Site) -> list[str]:
    return [
        *(storage_value_column(unit.name) for unit in site.storages),
        *(name for port in movable_ports(site) for name in cost_columns(port)),
        *(name for network in charged_networks(site) for name in ceiling_columns(network)),
    ]
