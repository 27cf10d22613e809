"""Real OPC UA and BACnet servers, and relays that can break a connection, all on loopback."""

import asyncio
import select
import socket
import threading
from contextlib import suppress

from live import HOST, free_port


class Served:
    """Runs `_open` and `_close` in a loop of its own."""

    def start(self):
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.run(self._open())
        return self

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)

    def stop(self):
        async def finish():
            await self._close()
            for task in (others := asyncio.all_tasks() - {asyncio.current_task()}):
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)
            await asyncio.sleep(0)

        if self._thread.is_alive():
            self.run(finish())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()


class UaServer(Served):
    """`nodes` has the type of each variable, which is "ns=2;s=<name>" in urn:plant."""

    def __init__(self, nodes, prepare=None, **options):
        self.port, self._types, self._prepare, self._options = free_port(), nodes, prepare, options
        self.url = f"opc.tcp://{HOST}:{self.port}"

    async def _open(self):
        from asyncua import Server, ua

        self._server = server = Server(**self._options)
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if self._prepare:
            await self._prepare(server)
        index, self._nodes = await server.register_namespace("urn:plant"), {}
        for name, kind in self._types.items():
            self._nodes[name] = await server.nodes.objects.add_variable(
                ua.NodeId(name, index), name, self._variant(name, 0), getattr(ua.VariantType, kind)
            )
            await self._nodes[name].set_writable(not name.startswith("fixed"))
        await server.start()

    async def _close(self):
        await self._server.stop()

    def _variant(self, name, value):
        from asyncua import ua

        kind = self._types[name]
        plain = {"Float": float, "Double": float, "Boolean": bool}.get(kind, round)(value)
        return ua.Variant(plain, getattr(ua.VariantType, kind))

    def add(self, node, variant, data_type=None, uri="urn:plant"):
        """Adds a writable variable while the server runs. `node` is like "s=name" or "i=7"."""
        from asyncua import ua

        async def added():
            index = await self._server.register_namespace(uri)
            declared = data_type and ua.NodeId(getattr(ua.ObjectIds, data_type))
            self._nodes[node] = await self._server.nodes.objects.add_variable(
                ua.NodeId.from_string(f"ns={index};{node}"), node, variant, datatype=declared
            )
            await self._nodes[node].set_writable()

        self.run(added())

    def limit_reads(self, most, *, is_stated):
        """Returns a list that gets the size of each request which is refused."""
        from asyncua import ua

        service, refused = self._server.iserver.attribute_service, []

        def read(parameters):
            if len(parameters.NodesToRead) > most:
                refused.append(len(parameters.NodesToRead))
                raise ua.utils.ServiceError(ua.StatusCodes.BadTooManyOperations)
            return type(service).read(service, parameters)

        service.read = read
        limit = ua.NodeId(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
        stated = ua.DataValue(ua.Variant(most * is_stated, ua.VariantType.UInt32))
        self.run(self._server.write_attribute_value(limit, stated))
        return refused

    def get(self, name):
        return self.run(self._nodes[name].read_value())

    def set(self, name, value, status="Good"):
        from asyncua import ua

        stamped = ua.DataValue(
            self._variant(name, value), ua.StatusCode(getattr(ua.StatusCodes, status))
        )
        self.run(self._server.write_attribute_value(self._nodes[name].nodeid, stamped))


class BacnetServer(Served):
    """Its outputs have priority arrays. The /32 leaves it no broadcast address.

    `properties` are further ones by object. It takes `delay_s` for each request, and refuses
    the writes for which `refuses(object, value)` is true, where NULL is None.
    """

    def __init__(self, objects, properties=None):
        with socket.socket(type=socket.SOCK_DGRAM) as trial:
            trial.bind((HOST, 0))
            self.port, self._ids = trial.getsockname()[1], objects
        self._properties, self.delay_s, self.refuses = properties or {}, 0, lambda *_: False
        self.writes, self.asking_ports = [], set()

    async def _open(self):
        from bacpypes3.local import analog, binary, multistate
        from bacpypes3.local.device import DeviceObject
        from bacpypes3.pdu import IPv4Address

        classes = {
            "analog-input": analog.AnalogInputObject,
            "analog-value": analog.AnalogValueObject,
            "analog-output": analog.AnalogOutputObject,
            "binary-input": binary.BinaryInputObject,
            "binary-output": binary.BinaryOutputObject,
            "multi-state-output": multistate.MultiStateOutputObject,
        }
        device = DeviceObject(objectIdentifier=("device", 7), objectName="plant")
        self._application = self._application_type()(device, IPv4Address(f"{HOST}/32:{self.port}"))
        self._objects = {}
        for name in self._ids:
            kind, number = name.split(":")
            default = {"relinquishDefault": 0} if kind.endswith("output") else {}
            self._objects[name] = classes[kind](
                objectIdentifier=(kind, int(number)),
                objectName=name,
                presentValue=0,
                outOfService=False,
                reliability="no-fault-detected",
                **default | self._properties.get(name, {}),
            )
            self._application.add_object(self._objects[name])
        await asyncio.sleep(0.05)

    def _application_type(self):
        from bacpypes3.apdu import SimpleAckPDU
        from bacpypes3.errors import PropertyError
        from bacpypes3.ipv4.app import NormalApplication
        from bacpypes3.primitivedata import Null

        server = self

        class Application(NormalApplication):
            async def indication(self, request):
                server.asking_ports.add(request.pduSource.addrTuple[1])
                await asyncio.sleep(server.delay_s)
                await super().indication(request)

            async def do_WritePropertyRequest(self, request):  # noqa: N802
                if target := self.get_object_id(request.objectIdentifier):
                    kind = target.get_property_type("presentValue")
                    value = request.propertyValue.cast_out(kind, null=True)
                    value = None if isinstance(value, Null) else float(value)
                    if server.refuses(target.objectName, value):
                        raise PropertyError("writeAccessDenied")
                    server.writes.append((target.objectName, value))
                    if value is None and target.priorityArray is None:
                        # Addendum 135-2016br lets this succeed and change nothing.
                        return await self.response(SimpleAckPDU(context=request))
                return await super().do_WritePropertyRequest(request)

        return Application

    async def _close(self):
        self._application.normal.close()

    def get(self, name):
        return float(self._objects[name].presentValue)

    def set(self, name, value, is_faulty=False):
        async def change():
            self._objects[name].presentValue = value
            self._objects[name].reliability = "open-loop" if is_faulty else "no-fault-detected"

        self.run(change())

    def command(self, name, value, priority):
        target = self._objects[name]
        typed = target.get_property_type("presentValue")(value)
        self.run(target.write_property("presentValue", typed, None, priority))

    def written(self, name):
        return [value for target, value in self.writes if target == name]

    def priorities(self, name):
        """Those that hold a value."""
        slots = self._objects[name].priorityArray
        return [place for place, slot in enumerate(slots, 1) if slot.null is None]


class ModbusUnits(Served):
    """Several units at one port. `registers` has each one's first holding register, by its id."""

    def __init__(self, registers):
        self.port, self._registers, self.silent = free_port(), registers, set()

    async def _open(self):
        from pymodbus.server import ModbusTcpServer
        from pymodbus.simulator import DataType, SimData, SimDevice

        def unless_silent(is_sent, packet):
            return b"" if is_sent and packet[6] in self.silent else packet

        units = [
            SimDevice(unit, [SimData(0, values=[value], datatype=DataType.REGISTERS)])
            for unit, value in self._registers.items()
        ]
        self._server = ModbusTcpServer(units, address=(HOST, self.port), trace_packet=unless_silent)
        await self._server.serve_forever(background=True)

    async def _close(self):
        await self._server.shutdown()


class Relay:
    """For TCP. While `is_deaf` it loses every byte, and keeps the connections open.

    One that `is_single` hangs up on a second connection.
    """

    def __init__(self, port, idle_s=None, is_single=False):
        self._is_single, self._carrier = is_single, None
        self._target, self._idle_s, self._listener = port, idle_s, socket.create_server((HOST, 0))
        self.port, self.connections, self.lost_bytes = self._listener.getsockname()[1], 0, 0
        self.is_deaf, self._is_stopped, self._round = False, False, 0
        self._thread = threading.Thread(target=self._accept)
        self._thread.start()

    def _accept(self):
        with self._listener:
            while not self._is_stopped:
                if select.select([self._listener], [], [], 0.05)[0]:
                    near, self.connections = self._listener.accept()[0], self.connections + 1
                    if self._is_single and self._carrier:
                        self._carrier.join(0.3)
                        if self._carrier.is_alive():
                            near.close()
                            continue
                    self._carrier = threading.Thread(target=self._carry, args=(near,), daemon=True)
                    self._carrier.start()

    def _carry(self, near):
        own_round, idle_s = self._round, 0.0
        with near, suppress(OSError), socket.create_connection((HOST, self._target)) as far:
            while own_round == self._round and idle_s < (self._idle_s or 1e9):
                ready = select.select([near, far], [], [], 0.05)[0]
                idle_s = 0.0 if ready else idle_s + 0.05
                for side in ready:
                    if not (content := side.recv(65536)):
                        return
                    self.lost_bytes += len(content) * self.is_deaf
                    if not self.is_deaf and own_round == self._round:
                        (far if side is near else near).sendall(content)

    def mend(self):
        """Closes the old connections, and lets new ones through."""
        self._round += 1
        self.is_deaf = False

    def stop(self):
        self._is_stopped = True
        self.mend()
        self._thread.join()


class UdpRelay:
    def __init__(self, port):
        self._target, self._socket = (HOST, port), socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((HOST, 0))
        self.port, self.functions = self._socket.getsockname()[1], set()
        self.is_deaf = self._is_stopped = False
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def _carry(self):
        asker = None
        with self._socket as own:
            while not self._is_stopped:
                if select.select([own], [], [], 0.05)[0]:
                    content, sender = own.recvfrom(65536)
                    asker = asker if sender == self._target else sender
                    self.functions.add(content[1])
                    if not self.is_deaf:
                        own.sendto(content, asker if sender == self._target else self._target)

    def mend(self):
        self.is_deaf = False

    def stop(self):
        self._is_stopped = True
        self._thread.join()
