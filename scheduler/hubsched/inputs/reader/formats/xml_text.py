from collections import Counter
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from ....parsing import refusal
from ....parsing.data_settings import Spelling
from ..sheet import Sheet, chosen_part, require_within_limits
from ..stamps import first_dated
from .entsoe_xml import is_market_document, read_market_document
from .green_button import is_green_button, read_green_button


def read_xml(text: str, source: str, spelling: Spelling, notes: list[str]) -> Sheet:
    require_within_limits(source, 0, text.count("<"))
    try:
        root = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise refusal(source, "declares a DTD or entities", "Remove them.") from None
    except ElementTree.ParseError as error:
        line = error.position[0]
        raise refusal(source, "is not valid XML", "Download it again.", line=line) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if is_market_document(root) or root.find("Reason/text") is not None:
        return read_market_document(root, source, spelling.where)
    if is_green_button(root):
        return read_green_button(root, source, spelling.sheet, notes)
    return _records(root, source, spelling.sheet, notes)


def _records(root: Element, source: str, wanted: str | None, notes: list[str]) -> Sheet:
    """Read the elements of one name that each hold a date and something else."""
    firsts = {element.tag: element for element in reversed(list(root.iter()))}
    sizes = {
        tag: count
        for tag, count in Counter(element.tag for element in root.iter()).items()
        if len(cells := _cells(firsts[tag])) > 1 and first_dated([*cells.values()]) is not None
    }
    if not sizes:
        remedy = "Give an ENTSO-E or Green Button document, records that each have a time, or CSV."
        raise refusal(source, "is XML that holds no series", remedy)
    records = list(map(_cells, root.iter(chosen_part(source, sizes, wanted, notes))))
    header = list(dict.fromkeys(key for record in records for key in record))
    require_within_limits(source, len(records), len(records) * len(header))
    rows = [header, *([record.get(key, "") for key in header] for record in records)]
    return Sheet(rows, range(len(rows)), has_known_header=True, usual_mark=".")


def _cells(record: Element) -> dict[str, str]:
    cells = {key.rpartition("}")[2]: value for key, value in record.attrib.items()}
    leaves = [child for child in record if not len(child)] if len(record) else [record]
    return cells | {leaf.tag: text for leaf in leaves if (text := (leaf.text or "").strip())}
