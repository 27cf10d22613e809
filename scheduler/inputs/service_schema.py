"""The site file's `service` section: how the daemon solves, and what it is connected to."""

from datetime import timedelta
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, PlainValidator, model_validator

from . import fields as f
from .fields import RefusedError
from .section import Entries, Section

REGISTER_WORDS = {
    **{"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2},
    **{"int64": 4, "uint64": 4, "float64": 4},
}
_ADDRESSES = 65536


def _topic(topic: str) -> str:
    if {"+", "#"} & set(topic) or len(topic.encode()) > 1000:
        raise RefusedError("holds a wildcard or is too long", "Name one topic, without + or #.")
    return topic


def _url(value: Any) -> str:
    # The value is not repeated in the fault, because a URL can hold a key.
    try:
        parts = urlsplit(value if isinstance(value, str) and value.isprintable() else "")
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return str(value)
    except ValueError:
        pass
    raise RefusedError("is not a web address", "Begin it with https:// or http:// and a host.")


def _not_zero(scale: float) -> float:
    if not scale:
        raise RefusedError("is 0", "Give what one count of the register is worth, such as 0.1.")
    return scale


def _below_one(gap: float) -> float:
    if gap >= 1:
        raise RefusedError("is 1", "Use a fraction below 1: 1 % is 0.01.")
    return gap


Topic = Annotated[f.Name, AfterValidator(_topic)]
Port = Annotated[int, f.whole(1, 65535)]
Address = Annotated[int, f.whole(0, _ADDRESSES - 1)]
WordOrder = Annotated[str, f.one_of("big", "little")]


class Feed(Section):
    file: f.Name | None = None
    url: Annotated[str, PlainValidator(_url)] | None = None
    every: f.PositiveDuration = timedelta(minutes=15)
    timeout: f.PositiveDuration = timedelta(seconds=20)
    token_file: f.Name | None = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.url is None):
            raise RefusedError("needs either file or url", "Give one of them.")
        if self.file and (idle := self.model_fields_set - {"file", "url"}):
            raise RefusedError(f"{min(idle)} applies only to a url", "Remove it.")
        return self


class Mqtt(Section):
    host: f.Name
    port: Port | None = None
    prefix: Topic | None = None
    client_id: f.Name | None = None
    keepalive: f.PositiveDuration = timedelta(seconds=30)
    username: f.Name | None = None
    password_file: f.Name | None = None
    tls: f.Flag = False
    ca_file: f.Name | None = None
    cert_file: f.Name | None = None
    key_file: f.Name | None = None
    topics: Entries[Topic] = {}

    @model_validator(mode="after")
    def _keys_that_belong_together(self) -> Self:
        for key, needed in (
            ("password_file", "username"),
            ("ca_file", "tls"),
            ("cert_file", "tls"),
            ("key_file", "cert_file"),
        ):
            if getattr(self, key) and not getattr(self, needed):
                raise RefusedError(f"has {key} without {needed}", f"Set {needed}, or remove {key}.")
        if self.keepalive > timedelta(hours=18):
            raise RefusedError("has a keepalive that MQTT cannot state", "Use 18h or less.")
        return self


class Register(Section):
    address: Address
    table: Annotated[str, f.one_of("holding", "input", "coil", "discrete")] = "holding"
    type: Annotated[str, f.one_of(*REGISTER_WORDS)] = "uint16"
    scale: Annotated[f.Signed, AfterValidator(_not_zero)] = 1.0
    word_order: WordOrder | None = None

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + REGISTER_WORDS[self.type])

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        if self.is_bit and (idle := self.model_fields_set - {"address", "table"}):
            raise RefusedError(f"is one bit, which has no {min(idle)}", "Remove that key.")
        if self.addresses.stop > _ADDRESSES:
            raise RefusedError("runs past the last address, 65535", "Use a lower address.")
        return self


class ModbusDevice(Section):
    host: f.Name
    port: Port = 502
    device_id: Annotated[int, f.whole(0, 255)] = 1
    every: f.PositiveDuration = timedelta(seconds=10)
    timeout: f.PositiveDuration = timedelta(seconds=3)
    word_order: WordOrder = "big"
    read: Entries[Register] = {}
    write: Entries[Register] = {}
    heartbeat_address: Address | None = None
    seconds_left_address: Address | None = None


class Service(Section):
    control: f.Flag = False
    gap: Annotated[f.Fraction, AfterValidator(_below_one)] | None = None
    time_limit: f.PositiveDuration | None = None
    deadline: f.PositiveDuration | None = None
    settling_time: f.Duration | None = None
    tolerance: f.Efficiency = 0.05
    retention: f.PositiveDuration = timedelta(days=35)
    max_age: Entries[f.PositiveDuration] = {}
    feeds: Entries[Feed] = {}
    mqtt: Mqtt | None = None
    modbus: Entries[ModbusDevice] = {}
