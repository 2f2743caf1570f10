"""A real Modbus server, from pymodbus, on TCP or behind a pair of ptys."""

import asyncio
import contextlib
import os
import select
import threading
import tty

from pymodbus.framer import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.basics import free_port


class ModbusServer:
    """`devices` is {id: registers from address 0}; each also has 16 coils. `link` is "tcp", "rtu" or "rtu over tcp".

    `source` is its address. `on_request(pdu)` may be set to watch requests, and `on_reply(bytes)` to change replies.
    """

    def __init__(self, link, devices, port=None):
        self.link, self.devices, self.port = link, devices, port or free_port()
        self.on_request = self.on_reply = None
        self.requests = []
        self._exit = contextlib.ExitStack()

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        thread.start()
        self._exit.callback(self._loop.close)
        self._exit.callback(thread.join)
        self._exit.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        self._run(self._start())
        self._exit.callback(lambda: self._run(self._server.shutdown()))
        return self

    def __exit__(self, *_):
        self._exit.close()

    def set(self, device, address, registers):
        self._run(self.set_later(device, address, registers))

    def set_later(self, device, address, registers):
        return self._server.async_setValues(device, 16, address, list(registers))

    def coil(self, device, address):
        return self._run(self._server.async_getValues(device, 1, address, 1))[0]

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    async def _start(self):
        def tables(registers):
            bits = [[SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2)]
            return (*bits, *([SimData(0, values=list(registers), datatype=DataType.REGISTERS)] for _ in range(2)))

        devices = [SimDevice(number, tables(registers)) for number, registers in self.devices.items()]
        options = {"trace_pdu": self._trace_pdu, "trace_packet": self._trace_packet}
        if self.link == "rtu":
            ours, theirs = self._cable()
            self._server, self.source = ModbusSerialServer(devices, port=theirs, **options), f"serial://{ours}"
        else:
            framer = FramerType.SOCKET if self.link == "tcp" else FramerType.RTU
            self._server = ModbusTcpServer(devices, address=("127.0.0.1", self.port), framer=framer, **options)
            self.source = f"tcp://127.0.0.1:{self.port}"
        await self._server.serve_forever(background=True)

    def _trace_pdu(self, sending, pdu):
        if not sending:
            self.requests.append(pdu)
            if self.on_request:
                self.on_request(pdu)
        return pdu

    def _trace_packet(self, sending, packet):
        if not sending:
            return packet
        if packet[6 if self.link == "tcp" else 0] not in self.devices:  # on a real bus nobody would answer
            return b""
        return self.on_reply(packet) if self.on_reply else packet

    def _cable(self):
        (near, near_end), (far, far_end) = os.openpty(), os.openpty()
        for descriptor in (near, near_end, far, far_end):
            tty.setraw(descriptor)
            self._exit.callback(os.close, descriptor)
        cut = threading.Event()

        def relay():
            while not cut.is_set():
                for side in select.select([near, far], [], [], 0.05)[0]:
                    os.write(far if side == near else near, os.read(side, 4096))

        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        self._exit.callback(thread.join)
        self._exit.callback(cut.set)
        return os.ttyname(near_end), os.ttyname(far_end)
