"""The default reference has the plainest machines that can meet the demand."""

from collections import defaultdict
from collections.abc import Collection
from enum import IntEnum, auto

import numpy as np

from hubsched_model import Array, Candidate, Machine, Renewable, Series, Site
from hubsched_model.ports import sources

_PASSING_EFFICIENCY = 0.9, 1.0 + 1e-9
_TOLERANCE_KW = 1e-6


class Plainness(IntEnum):
    FIRED = auto()
    PASSING = auto()
    """A mixer, a heat exchanger or an electric boiler gives about what it takes."""
    FROM_A_NETWORK = auto()
    OTHER = auto()


def conventional_kinds(site: Site, series: Series) -> set[str]:
    """Begin with every maker of one good, and drop the least plain that the demand can spare."""
    bought, groups = _bought(site), defaultdict[tuple[Plainness, str], set[str]](set)
    for machine in site.machines:
        if len(machine.outputs) == 1 and (good := machine.outputs[0].good) not in bought:
            kinds = groups[_plainness(site, machine, series), good]
            kinds |= {machine.kind} if is_new(machine) else set()
    # A boiler that is too small makes an unfair reference, where a heat pump would hide a saving.
    fired = {good for plainness, good in groups if plainness is Plainness.FIRED}
    kept = {
        g: kinds for g, kinds in groups.items() if g[0] <= Plainness.PASSING or g[1] not in fired
    }
    least_kw = _shortfall_kw(site, series, set().union(*kept.values()))
    for group in sorted((g for g in kept if kept[g] and g[0] > Plainness.FIRED), reverse=True):
        others = set().union(*(kinds for other, kinds in kept.items() if other != group))
        if _shortfall_kw(site, series, others) <= least_kw + _TOLERANCE_KW:
            del kept[group]
    return set().union(*kept.values())


def is_new(machine: Machine) -> bool:
    return isinstance(machine.size, Candidate) and not machine.size.exists


def with_modes(site: Site, kinds: Collection[str]) -> set[str]:
    """Name the copies of these machines, with all their modes."""
    names = {machine.name for machine in site.machines if machine.kind in kinds}
    names |= {m.mode_of for m in site.machines if m.mode_of and m.name in names}
    return names | {m.name for m in site.machines if m.mode_of in names}


def _bought(site: Site) -> set[str]:
    return {port.good for port in sources(site, "trade") if port.limit_kw}


def _plainness(site: Site, machine: Machine, series: Series) -> Plainness:
    if machine.input in site.fuel_prices:
        return Plainness.FIRED
    # A chiller that can also heat would bring a heat pump into the reference.
    if machine.mode_of or any(other.mode_of == machine.name for other in site.machines):
        return Plainness.OTHER
    least, greatest = _PASSING_EFFICIENCY
    efficiency = machine.outputs[0].per_size_at(machine.max_load, series) / machine.max_load
    if least <= efficiency.min() and efficiency.max() <= greatest:
        return Plainness.PASSING
    return Plainness.FROM_A_NETWORK if machine.input in _bought(site) else Plainness.OTHER


def _shortfall_kw(site: Site, series: Series, kinds: Collection[str]) -> float:
    """Compare the demand with the ratings of the existing units and of these candidates."""
    names = with_modes(site, kinds)
    machines = [
        machine for machine in site.machines if not is_new(machine) or machine.name in names
    ]
    factor = 1 + (site.demand_margin.share if site.demand_margin else 0.0)
    demands_kw = {good: factor * site.demand_kw(good, series) for good in site.goods}
    for load in site.shiftables:
        # Even when it is spread over its whole time, it needs this much.
        for first, stop in load.times(series):
            even_kw = load.energy_kwh / series[load.hours_left][first]
            demands_kw[load.good][first:stop] += min(even_kw, load.max_kw)
    made_kw, short_kw = _made_kw(site, series, machines, demands_kw), 0.0
    for good in sorted(set(site.goods) - _bought(site)):
        lacking_kw = demands_kw[good] - np.sum(made_kw[good], axis=0)
        storages = (
            s for s in site.storages if s.good == good and not isinstance(s.size, Candidate)
        )
        stored_kw = sum(storage.greatest_discharge_kw(series) for storage in storages)
        short_kw += max(float(np.max(lacking_kw - stored_kw)), float(lacking_kw.mean()), 0.0)
        if site.firm_supply and good in site.firm_supply.goods:
            ratings_kw = [series[0.0], *(m.greatest_output_kw(good, series) for m in machines)]
            firm_kw = np.sum(ratings_kw, axis=0) - np.max(ratings_kw, axis=0)
            short_kw += max(float(np.max(site.demand_kw(good, series) - firm_kw)), 0.0)
    return short_kw


def _made_kw(
    site: Site, series: Series, machines: list[Machine], demands_kw: dict[str, Array]
) -> dict[str, list[Array]]:
    """A machine can take only what is left of its input. A chain passes each good once."""
    unlimited = _bought(site) | site.fuel_prices.keys()
    weather_kw = {good: [series[0.0]] for good in site.goods}
    for unit in site.of_kind(Renewable):
        if not isinstance(unit.size, Candidate) or unit.size.exists:
            weather_kw[unit.good].append(unit.potential_kw(series))
    made_kw = weather_kw
    for _ in site.goods:
        left_kw = {good: np.sum(made_kw[good], axis=0) - demands_kw[good] for good in site.goods}
        made_kw = {good: list(flows_kw) for good, flows_kw in weather_kw.items()}
        for machine in machines:
            share = series[machine.available]
            if machine.input not in unlimited:
                needed_kw = machine.max_load * machine.greatest_size
                share = share * (left_kw[machine.input] / needed_kw).clip(0, 1)
            for good in (output.good for output in machine.outputs):
                made_kw[good].append(share * machine.greatest_output_kw(good, series))
    return made_kw
