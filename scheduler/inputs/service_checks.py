"""Check the `service` section against the plant that it speaks of."""

from collections.abc import Collection, Iterable, Iterator

from .faults import Fault, Findings, suggestion
from .service_schema import ModbusDevice, Register
from .site_file import SiteFile
from .yaml_tree import KeyPath


def check_service(site_file: SiteFile, findings: Findings) -> None:
    service, planned = site_file.document.service, site_file.site.schedule_columns
    measurable = site_file.measurable

    def unknown(path: KeyPath, names: Iterable[str], known: Collection[str]) -> Iterator[Fault]:
        for name in names:
            if name not in known:
                problem = "is not a quantity of this site"
                yield site_file.tree.fault(
                    ("service", *path, name), problem, suggestion(name, known)
                )

    findings.faults += unknown(("max_age",), service.max_age, measurable)
    if service.mqtt:
        findings.faults += unknown(("mqtt", "topics"), service.mqtt.topics, measurable)
    for name, device in service.modbus.items():
        findings.faults += unknown(("modbus", name, "read"), device.read, measurable)
        findings.faults += unknown(("modbus", name, "write"), device.write, planned)
        findings.faults += (
            site_file.tree.fault(("service", "modbus", name, *path), problem, remedy)
            for path, problem, remedy in _register_faults(device)
        )
    if service.deadline and service.time_limit and service.deadline <= service.time_limit:
        remedy = "Leave the solver time to hand over its best plan."
        fault = site_file.tree.fault(("service", "deadline"), "is not after time_limit", remedy)
        findings.faults.append(fault)


def _register_faults(device: ModbusDevice) -> Iterator[tuple[KeyPath, str, str]]:
    if device.write and device.heartbeat_address is None:
        remedy = "Without one, the PLC cannot tell that hubsched has stopped."
        yield ("heartbeat_address",), "is missing", remedy
    written: dict[KeyPath, Register] = {("write", n): entry for n, entry in device.write.items()}
    for key in ("heartbeat_address", "seconds_left_address"):
        if (address := getattr(device, key)) is not None:
            written[key,] = Register(address=address)
    read: dict[KeyPath, Register] = {("read", n): entry for n, entry in device.read.items()}

    owners: dict[tuple[str, int], KeyPath] = {}
    for path, register in (written | read).items():
        cells = [(register.table, address) for address in register.addresses]
        if owner := next((owners[cell] for cell in cells if cell in owners), None):
            # A setpoint that is read back would pass for a measurement, and hide a trip.
            yield path, f"overlaps {'.'.join(map(str, owner))}", "Give it addresses of its own."
        if path in written:
            owners |= dict.fromkeys(cells, path)
            if register.table in ("input", "discrete"):
                yield path, f"is in the read-only {register.table} table", "Use holding or coil."
        if register.is_bit and path[0] == "write" and not str(path[1]).endswith(".on"):
            yield path, "does not fit into one bit", "Use the holding table."
