"""Check a well-formed site as a whole, with its data where there are any."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import permutations

from hubsched_model import Machine, Output, Series, Site
from hubsched_model.ports import ports, schedule_columns

from ...links.link import Problem
from ...parsing import Findings, suggestion
from ...parsing.units import Unit
from .contract_checks import contract_doubts, contract_problems
from .doubts import doubts, known_values
from .limit_checks import limit_problems
from .market_checks import market_doubts, market_problems
from .ranges import range_problems
from .service_checks import service_problems
from .shiftable_checks import shiftable_problems
from .site_file import SiteFile
from .solar_checks import check_solar
from .unit_doubts import unit_doubts

_USUAL_SHARE_WITHOUT_LIFT = 0.5


def check_plausibility(site_file: SiteFile, series: Series | None, findings: Findings) -> None:
    findings.notes += market_doubts(site_file, series)
    site, series = site_file.site, series and site_file.completed(series)
    problems = [*_names(site), *_columns(site_file), *_arbitrage(site, series), *_balancing(site)]
    problems += (*contract_problems(site_file), *market_problems(site_file, series))
    problems += (*limit_problems(site_file, series), *shiftable_problems(site_file, series))
    problems += (misread := [*range_problems(site_file.document, series.columns if series else {})])
    check_solar(site_file, None if misread else series, findings)
    for machine in site.machines:
        for output in machine.outputs:
            path = ("machines", machine.kind, "outputs", output.good)
            if _is_negative(machine, output, machine.max_load, series):
                remedy = "Check per_input, per_size and offset_kw; use `available` for an outage."
                problems.append((path, "is negative even at full load", remedy))
            elif _is_negative(machine, output, machine.min_load, series):
                text = "would be negative at min_load, so the machine stays above that load."
                findings.note(f"{'.'.join(path)} {text}")
    problems += ((("service", *path), what, fix) for path, what, fix in service_problems(site_file))
    findings.faults += (site_file.tree.fault(*problem) for problem in problems)
    findings.notes += (*doubts(site_file, series), *contract_doubts(site_file))
    findings.notes += _lift_doubts(site_file, series) if series else ()
    findings.notes += unit_doubts(site_file, series)


def _lift_doubts(site_file: SiteFile, series: Series) -> Iterator[str]:
    for name, machine in site_file.document.machines.items():
        for cop in filter(None, (output.cop for output in machine.outputs.values())):
            source_c, sink_c = (site_file.values_of(c, series) for c in (cop.source_c, cop.sink_c))
            if (share := float((sink_c <= source_c).mean())) > _USUAL_SHARE_WITHOUT_LIFT:
                yield (
                    f"machines.{name} has a sink that is no warmer than its source in "
                    f"{100 * share:.0f} % of the steps, so min_lift_k sets its COP. Check that the "
                    "two are not swapped, and that both are in °C."
                )


def _names(site: Site) -> Iterator[Problem]:
    # Units of the same name are a fault of their own.
    if len({unit.name for unit in site.units}) == len(site.units):
        for column, count in Counter(schedule_columns(site)).items():
            if count > 1:
                problem = f"two columns of the schedule would be named {column!r}"
                yield ("goods",), problem, "Rename the good or the unit."


def _columns(site_file: SiteFile) -> Iterator[Problem]:
    forecast, used = site_file.document.forecast, site_file.wanted.roles
    unused = "is no column that the site uses"
    for key in ("published", "known_ahead"):
        for name in getattr(forecast, key):
            if name not in used:
                yield ("forecast", key), f"{name!r} {unused}", suggestion(name, used)
    for name in forecast.published.keys() & {*forecast.known_ahead, *site_file.switch_columns}:
        yield ("forecast", "published", name), "is always known ahead", "Remove it here."
    for name, column in site_file.document.data.columns.items():
        path, quantity = ("data", "columns", name), site_file.wanted.quantities.get(name)
        if name not in used:
            yield path, unused, suggestion(name, used)
        if isinstance(column.unit, Unit) and quantity and quantity is not column.unit.quantity:
            remedy = f"Give a unit that converts to {quantity.value}."
            yield (*path, "unit"), "does not fit what the column is used as", remedy
        for role in used.get(name, ()):
            if isinstance(column.fill, float) and not role.allows(column.fill):
                yield (*path, "fill"), f"is {column.fill:g}", f"Use {role.value}."


def _arbitrage(site: Site, series: Series | None) -> Iterator[Problem]:
    for seller, buyer in permutations(site.networks, 2):
        unlimited = seller.max_import_kw == buyer.max_export_kw == math.inf
        pays = known_values(buyer.sell_price, series) > known_values(seller.buy_price, series)
        if seller.good == buyer.good and unlimited and pays.any():
            problem = f"pays more than {seller.name!r} charges, so profit would have no limit"
            remedy = f"Set max_export_kw here, or max_import_kw on {seller.name!r}."
            yield ("networks", buyer.name, "sell_price"), problem, remedy


def _balancing(site: Site) -> Iterator[Problem]:
    for good, names in site.balancers.items():
        flows = ports(site, "trade", "storage", "machine", good=good)
        able = dict.fromkeys(port.name for port in flows if port.quantity != "auxiliary_kw")
        for name in dict.fromkeys(names):
            if name not in able:
                problem = f"{name!r} is no network, storage or machine that gives or takes it"
                yield ("balancing", good), problem, suggestion(name, able)
            elif names.count(name) > 1:
                yield ("balancing", good), f"repeats {name!r}", "List it once."


def _is_negative(machine: Machine, output: Output, load: float, series: Series | None) -> bool:
    """A curve has no negative point."""
    per_size = known_values(output.per_input, series) * load + output.per_size
    is_negative = per_size * machine.greatest_size + output.offset_kw < -1e-9
    return bool((is_negative & (known_values(machine.available, series) > 0)).any())
