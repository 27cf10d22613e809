from pathlib import Path

from ...parsing import RefusedError, fields as f, refusal
from .blocks import block_budgets, blocks
from .demand import demand_charges
from .fees import fixed_charge
from .net_metering import net_metering
from .prices import prices
from .reading import read_tariff
from .remainder import name_remainder
from .result import ConvertedTariff


def converted(path: Path, network: str, label: str | None) -> ConvertedTariff:
    try:
        network = f.name(network)
    except RefusedError as error:
        raise refusal("--network", error.problem, error.remedy) from None
    notes: list[str] = []
    tariff = read_tariff(path, label, notes)
    titles = filter(None, map(tariff.others.get, ("utility", "name", "label")))
    result = ConvertedTariff(", ".join(map(str, titles)) or path.name, notes=notes)
    entry = {"good": "electricity"} | prices(tariff, result)
    budgets = block_budgets(blocks(tariff, result), network) if not tariff.has_net_metering else {}
    entry |= {"net_metering": net_metering(tariff, result)} if tariff.has_net_metering else {}
    charges = demand_charges(tariff, result) | fixed_charge(tariff, result)
    result.keys["networks"] = {network: entry | ({"demand_charges": charges} if charges else {})}
    result.keys |= {"budgets": budgets} if budgets else {}
    name_remainder(tariff, result)
    return result
