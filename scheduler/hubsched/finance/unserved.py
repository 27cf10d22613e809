"""Demand that a plant leaves unserved costs it nothing, so a comparison charges for it."""

from dataclasses import replace

from hubsched_model.problem import repeats_per_year

from .accounts import Accounts, UnservedCharge

_NEGLIGIBLE_SHARE = 1e-4
"""So small a share of the demand does not move the comparison if it is unserved."""
_CHARGEABLE_SHARE = 0.1
"""A given reference that fails more of the demand than this is another plant than is needed."""


def on_equal_demand(chosen: Accounts, reference: Accounts) -> tuple[Accounts, Accounts]:
    """Charge the plant that serves less for the difference."""
    own_kwh, other_kwh = chosen.design.unserved_kwh, reference.design.unserved_kwh
    if abs(share := _share_lacking(chosen, reference)) <= _NEGLIGIBLE_SHARE:
        return chosen, reference
    if share < 0:
        # The dearer plant sets the price, so that shedding demand earns no saving.
        charges = (_charge(plant, own_kwh - other_kwh) for plant in (chosen, reference))
        return replace(chosen, unserved=max(charges, key=lambda c: c.annual_cost)), reference
    # A given reference was sized for other data, and cannot grow for a higher peak.
    is_given = chosen.inputs.site_file.document.design.reference_plant is not None
    if is_given and share <= _CHARGEABLE_SHARE:
        return chosen, replace(reference, unserved=_charge(reference, other_kwh - own_kwh))
    return chosen, reference


def serves_as_well(chosen: Accounts, reference: Accounts) -> bool:
    """A reference that is charged for its shortfall counts as serving that demand."""
    return bool(reference.unserved) or _share_lacking(chosen, reference) <= _NEGLIGIBLE_SHARE


def _share_lacking(chosen: Accounts, reference: Accounts) -> float:
    more_kwh = reference.design.unserved_kwh - chosen.design.unserved_kwh
    return more_kwh / (chosen.demand_kwh or 1.0)


def _charge(plant: Accounts, kwh: float) -> UnservedCharge:
    """Price the energy at what this plant pays on average for a kWh that it serves."""
    paid = {price: cost for price, cost in plant.costs.items() if cost > 0}
    served_kwh = plant.demand_kwh - plant.design.unserved_kwh
    cost = sum(paid.values()) * kwh / served_kwh if served_kwh > 0 else 0.0
    trend = max(paid, key=paid.__getitem__).name if paid else ""
    return UnservedCharge(kwh * repeats_per_year(plant.design.periods), cost, trend)
