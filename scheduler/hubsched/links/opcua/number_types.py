"""A number is written in its node's own type."""

import math
import struct

from asyncua import ua
from asyncua.common.node import Node
from asyncua.common.ua_utils import get_base_data_type
from asyncua.ua.object_ids import ObjectIds

_LAYOUTS = {"SByte": "b", "Byte": "B", "Int16": "h", "UInt16": "H", "Int32": "i", "UInt32": "I"}
_LAYOUTS |= {"Int64": "q", "UInt64": "Q", "Float": "f", "Double": "d"}
_CAPACITIES = {"Boolean": 2, "SByte": 127, "Byte": 255}
_STAND_INS = {
    ObjectIds.BaseDataType: ua.VariantType.Double,
    ObjectIds.Number: ua.VariantType.Double,
    ObjectIds.Integer: ua.VariantType.Int32,
    ObjectIds.UInteger: ua.VariantType.UInt32,
}
"""No value can have an abstract type, so an empty node of such a type gets one of these."""


async def type_of(node: Node) -> ua.VariantType:
    declared = await get_base_data_type(Node(node.session, await node.read_data_type()))
    if (number := int(declared.nodeid.Identifier)) == ObjectIds.Enumeration:
        return ua.VariantType.Int32
    if number not in _STAND_INS:
        return ua.VariantType(number)
    # Many servers take only the type that the value has already.
    present = (await node.read_data_value(raise_on_bad_status=False)).Value
    if present is None or present.VariantType == ua.VariantType.Null:
        return _STAND_INS[number]
    return present.VariantType


def capacity(kind: ua.VariantType) -> float:
    return _CAPACITIES.get(kind.name, math.inf)


def variant(counts: float, kind: ua.VariantType, *, may_be_bit: bool) -> ua.Variant:
    """Raise OverflowError with the name of the type if the number does not fit it."""
    if kind.name == "Boolean" and may_be_bit:
        return ua.Variant(bool(round(counts) % 2), kind)
    try:
        number = float(counts) if _LAYOUTS[kind.name] in "fd" else round(counts)
        struct.pack(f">{_LAYOUTS[kind.name]}", number)
    except (KeyError, struct.error, OverflowError):
        raise OverflowError(kind.name) from None
    return ua.Variant(number, kind)
