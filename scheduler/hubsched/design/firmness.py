"""What the ratings of a plant cannot supply must come from a storage that was filled in time."""

from collections.abc import Collection

from hubsched_model import Array, Series, Site
from hubsched_model.ports import sources


def uncovered_kw(site: Site, good: str, series: Series, margin: float = 0.0) -> Array:
    """Return the demand that cannot simply be bought. It is negative where more could be."""
    bought_kw = sum(port.most_kw(series) for port in sources(site, "trade", good=good))
    return (1 + margin) * site.demand_kw(good, series) - bought_kw


def firm_output_kw(plant: Site, good: str, series: Series, without: Collection[str] = ()) -> Array:
    """Of machines that cannot run together, only the first counts."""
    counted, output_kw = set[str](), series[0.0]
    for machine in plant.machines:
        name = machine.name
        if name not in without and machine.output(good) and counted.isdisjoint(plant.rivals(name)):
            counted.add(name)
            output_kw = (
                output_kw + machine.greatest_output_kw(good, series) * series[machine.available]
            )
    return output_kw
