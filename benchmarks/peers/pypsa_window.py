"""PyPSA. It has no output that depends on the status, so that is added as linopy rows."""

import logging
import math
import warnings

import pypsa

from hubsched_model import Renewable
from hubsched_model.penalty import site_penalty_per_kwh
from hubsched_model.series import whole_steps

from . import held_steps, idle_kw, ramp_limits_kw

logging.disable(logging.WARNING)
warnings.simplefilter("ignore", FutureWarning)
_AMPLE_KW = 1e7


def solve(site, period, gap):
    series, network = period.series, pypsa.Network()
    network.set_snapshots(range(series.steps))
    network.snapshot_weightings[:] = series.step_hours
    network.add("Bus", [*site.goods, *site.fuel_prices])
    _add_supplies_and_loads(network, site, series)
    for unit in site.machines:
        _add_machine(network, site, unit, period)
    for unit in site.storages:
        _add_storage(network, unit, period)

    model = network.optimize.create_model()
    for unit in site.machines:
        for output in (output for output in unit.outputs if idle_kw(unit, output)):
            idle = model["Generator-p"].sel(name=f"{unit.name} {output.good} idle", drop=True)
            status = model["Link-status"].sel(name=unit.name, drop=True)
            model.add_constraints(idle == idle_kw(unit, output) * status)
    _add_ends(model, period)
    options = {"mip_rel_gap": gap, "threads": 1, "output_flag": False}
    model.solve(solver_name="highs", io_api="direct", **options)

    def values(variable, name):
        return model[variable].solution.sel(name=name).to_numpy()

    columns = {f"{unit.name}.soc_kwh": values("Store-e", unit.name) for unit in site.storages}
    for name in (unit.name for unit in site.machines):
        columns[f"{name}.on"] = values("Link-status", name).round()
        columns[f"{name}.input_kw"] = values("Link-p", name)
    for name in (unit.name for unit in site.networks):
        columns[f"{name}.import_kw"] = values("Generator-p", f"{name} in")
        columns[f"{name}.export_kw"] = -values("Generator-p", f"{name} out")
    for good in site.goods:
        columns[f"{good}.unserved_kw"] = values("Generator-p", f"{good} unserved")
        columns[f"{good}.surplus_kw"] = -values("Generator-p", f"{good} surplus")
    return model.objective.value, columns


def _source(network, name, bus, kw=_AMPLE_KW, **keys):
    network.add("Generator", name, bus=bus, p_nom=min(kw, _AMPLE_KW), **keys)


def _sink(network, name, bus, kw=_AMPLE_KW, **keys):
    _source(network, name, bus, kw, p_min_pu=-1, p_max_pu=0, **keys)


def _add_supplies_and_loads(network, site, series):
    penalty = site_penalty_per_kwh(site, series)
    for name, price in site.fuel_prices.items():
        _source(network, f"{name} supply", name, marginal_cost=series[price])
    for good in site.goods:
        demand_kw = site.demand_kw(good, series)
        network.add("Load", f"{good} demand", bus=good, p_set=demand_kw)
        _source(network, f"{good} unserved", good, 1, p_max_pu=demand_kw, marginal_cost=penalty)
        _sink(network, f"{good} surplus", good, marginal_cost=-penalty)
    for unit in site.networks:
        buy, sell = series[unit.buy_price], series[unit.sell_price]
        _source(network, f"{unit.name} in", unit.good, unit.max_import_kw, marginal_cost=buy)
        _sink(network, f"{unit.name} out", unit.good, unit.max_export_kw, marginal_cost=sell)
    for unit in site.of_kind(Renewable):
        most = series[unit.yield_kw_per_size]
        least = 0 if unit.can_curtail else most
        _source(network, unit.name, unit.good, unit.size, p_min_pu=least, p_max_pu=most)


def _add_machine(network, site, machine, period):
    series, carried, keys = period.series, period.start.machines[machine.name], {}
    for port, output in enumerate(machine.outputs, start=1):
        bus, own = output.good, f"{machine.name} {output.good}"
        if output.can_dissipate:
            network.add("Bus", bus := own)
            network.add("Link", f"{own} use", bus0=own, bus1=output.good, p_nom=_AMPLE_KW)
            _sink(network, f"{own} cooler", own)
        if idle_kw(machine, output):
            _source(network, f"{own} idle", bus, p_min_pu=-1)
        keys[f"bus{port}"] = bus
        keys[f"efficiency{port if port > 1 else ''}"] = series[output.per_input]
    limits = [limit_kw / machine.size for limit_kw in ramp_limits_kw(machine, series.step_hours)]
    if min(limits) < machine.max_load:
        names = [f"ramp_limit_{name}" for name in ("up", "down", "start_up", "shut_down")]
        keys |= dict(zip(names, limits, strict=True))
        keys["p_init"] = math.nan if carried.input_kw is None else carried.input_kw
    up, down = (whole_steps(least, series.step) for least in (machine.min_up, machine.min_down))
    elapsed = max((up if carried.running else down) - held_steps(machine, period), 1)
    price = series[site.fuel_prices.get(machine.input, 0.0)]
    network.add(
        "Link",
        machine.name,
        bus0=machine.input,
        p_nom=machine.size,
        p_min_pu=machine.min_load,
        p_max_pu=machine.max_load * series[machine.available],
        committable=True,
        stand_by_cost=machine.running_cost_per_hour,
        start_up_cost=machine.start_cost + machine.start_fuel_kwh * price[0],
        min_up_time=up,
        min_down_time=down,
        up_time_before=elapsed * carried.running,
        down_time_before=elapsed * (not carried.running),
        **keys,
    )


def _add_storage(network, storage, period):
    name, own = storage.name, f"{storage.name} bus"
    network.add("Bus", own)
    # It takes no loss from the initial level in the first step.
    kept = (1 - storage.loss_per_hour) ** period.series.step_hours
    level = {"e_initial": kept * period.start.soc_kwh[name], "standing_loss": storage.loss_per_hour}
    network.add("Store", name, bus=own, e_nom=storage.size, **level)
    for label, ends, kw, efficiency in (
        ("in", (storage.good, own), storage.max_charge_kw, storage.charge_efficiency),
        (
            "out",
            (own, storage.good),
            storage.max_discharge_kw / storage.discharge_efficiency,
            storage.discharge_efficiency,
        ),
    ):
        keys = {"bus0": ends[0], "bus1": ends[1], "efficiency": efficiency}
        network.add("Link", f"{name} {label}", p_nom=min(kw, _AMPLE_KW), **keys)


def _add_ends(model, period):
    series = period.series
    for name, end in period.steering.storage_ends.items():
        may_fall = math.isfinite(end.below_cost_per_kwh)
        above, below = model.add_variables(0), model.add_variables(0, math.inf if may_fall else 0)
        last = model["Store-e"].sel(name=name, snapshot=series.steps - 1, drop=True)
        model.add_constraints(last - above + below == end.level_kwh)
        below_cost = end.below_cost_per_kwh if may_fall else 0
        model.objective += below_cost * below - end.above_value_per_kwh * above
    for name, value in period.steering.end_on_values.items():
        last = model["Link-status"].sel(name=name, snapshot=series.steps - 1, drop=True)
        model.objective -= value * last
