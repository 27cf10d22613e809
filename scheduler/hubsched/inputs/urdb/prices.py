from collections import Counter
from typing import Any

from .result import ConvertedTariff
from .schema import Tariff, Tier, tidy
from .times import Slot, periods_by_slot, times_of

_BUY_ALL = "All generation is sold, and hubsched uses it on site first. Give it a good of its own."
_EXPORT_RULES = {"buy all sell all": _BUY_ALL}


def prices(tariff: Tariff, result: ConvertedTariff) -> dict[str, Any]:
    structure = tariff.energyratestructure
    periods = periods_by_slot(tariff.energyweekdayschedule, tariff.energyweekendschedule)
    if not structure:
        result.notes.append("The tariff has no energyratestructure: add your supplier's price.")
    firsts = {slot: structure[periods[slot]][0] if structure else Tier() for slot in periods}
    fuel = tariff.fueladjustmentsmonthly
    buy = {slot: tidy(tier.price + fuel[slot.month]) for slot, tier in firsts.items()}
    sell = {slot: tier.sell for slot, tier in firsts.items()}
    if tariff.has_net_metering:
        return {"buy_price": _formula(buy)}
    if tariff.usenetmetering:
        result.notes.append("usenetmetering contradicts dgrules, which is followed.")
    if any(len({tier.sell for tier in tiers}) > 1 for tiers in structure):
        result.unexpressed.append(
            "energyratestructure: sell differs between tiers. The first tier's is used."
        )
    _name_export_rule(tariff.dgrules, result)
    sold = {"sell_price": _formula(sell)} if any(sell.values()) else {}
    return {"buy_price": _formula(buy)} | sold


def _name_export_rule(rule: str | None, result: ConvertedTariff) -> None:
    if rule is None or rule.lower() == "net billing instantaneous":
        return
    if rule.lower() == "net billing hourly":
        result.notes.append("dgrules nets exports by the hour, and hubsched within each step.")
    else:
        effect = _EXPORT_RULES.get(rule.lower(), "This rule is not known.")
        result.unexpressed.append(f"dgrules: {rule!r}, which matters if the site exports. {effect}")


def _formula(by_slot: dict[Slot, float]) -> float | dict[str, Any]:
    """Weekdays override a price for all days, so a site's holidays cost what weekends do."""
    weekends = {slot: price for slot, price in by_slot.items() if slot.is_weekend}
    ((otherwise, _),) = Counter(weekends.values()).most_common(1)
    on_weekdays = {
        slot.on_other_days: by_slot[slot.on_other_days]
        for slot, price in weekends.items()
        if by_slot[slot.on_other_days] != price
    }
    on_all_days = {
        any_day: price
        for slot, price in weekends.items()
        for any_day in (slot, slot.on_other_days)
        if price != otherwise
    }
    rates = [
        when | {"value": price}
        for layer in (on_weekdays, on_all_days)
        for price in sorted(set(layer.values()), reverse=True)
        for when in times_of({slot for slot in layer if layer[slot] == price})
    ]
    return {"rates": rates, "otherwise": otherwise} if rates else otherwise
