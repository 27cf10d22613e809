"""What is tracked under a name is kept only while the site file means the same by that name."""

from hubsched_model.counters import counters, net_credits, peaks

from ..setup import Setup


def meanings(setup: Setup) -> dict[str, str]:
    """Describe each tracked name in words. They are stored, so a new wording would lose state."""
    site, networks = setup.site, setup.site_file.tree.values.get("networks") or {}
    described = {counter.name: f"a count per {counter.resets}" for counter in counters(site)}
    described |= {unit.name: "a machine" for unit in site.machines}
    described |= {unit.name: f"a storage of {unit.good}" for unit in site.storages}
    for budget in site.allowances:
        described[f"{budget.name}.used"] = f"{' and '.join(sorted(budget.of))} per {budget.period}"
    for load in site.shiftables:
        described[f"{load.name}.done_kwh"] = f"what a shiftable load has taken of {load.good}"
    for credit in net_credits(site):
        described[credit.name] = "a credit of net metering"
    for peak in peaks(site):
        charge, words = peak.charge, [f"the peak of {peak.good} per {peak.resets}"]
        stated = (networks.get(peak.unit, {}).get("demand_charges") or {}).get(charge.name, {})
        words += [f"during {stated['during']}"] if stated.get("during") else []
        words += [f"over {charge.interval}"] if charge.interval else []
        words += [f"as the mean of {charge.daily_peaks} days"] if charge.daily_peaks > 1 else []
        described[peak.name] = " ".join(words)
    return described
