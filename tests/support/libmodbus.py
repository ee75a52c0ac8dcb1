"""A Modbus server that shares no code with the product: Debian's libmodbus, over TCP or on a pty."""

import contextlib
import ctypes
import os
import select
import socket
import threading
import tty

import pytest

SIZE = 200  # Each table has so many entries.
_MAX_FRAME_BYTES = 260


class _Mapping(ctypes.Structure):
    _fields_ = (
        ("sizes_and_starts", ctypes.c_int * 8),
        ("coil", ctypes.POINTER(ctypes.c_uint8)),
        ("discrete", ctypes.POINTER(ctypes.c_uint8)),
        ("input", ctypes.POINTER(ctypes.c_uint16)),
        ("holding", ctypes.POINTER(ctypes.c_uint16)),
    )


def _library():
    try:
        library = ctypes.CDLL("libmodbus.so.5")
    except OSError:
        pytest.skip("libmodbus is not installed")
    library.modbus_new_tcp.restype = library.modbus_new_rtu.restype = ctypes.c_void_p
    library.modbus_mapping_new.restype = ctypes.POINTER(_Mapping)
    return library


class Server:
    """`place` is a TCP port on loopback, or the link to make to a pty. `functions` has each one that was asked for."""

    def __init__(self, place, address=1):
        self._library, self._place, self._address = _library(), place, address
        self._mapping = self._library.modbus_mapping_new(SIZE, SIZE, SIZE, SIZE)
        self.tables, self.functions = self._mapping.contents, set()
        self._stop, self._thread = threading.Event(), None

    def start(self):
        self._stop.clear()
        ends = contextlib.ExitStack()
        if isinstance(self._place, int):
            listener = ends.enter_context(socket.create_server(("127.0.0.1", self._place)))
            serve, end = self._accept, listener
        else:
            unit_end, host_end = os.openpty()
            tty.setraw(host_end)
            self._place.parent.mkdir(exist_ok=True)
            self._place.symlink_to(os.ttyname(host_end))
            for undo in (lambda: os.close(unit_end), lambda: os.close(host_end), self._place.unlink):
                ends.callback(undo)
            serve, end = self._serve_rtu, unit_end

        def run():
            with ends:
                serve(end)

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()
        return self

    def close(self):
        self._stop.set()
        self._thread.join()

    def _is_ready(self, end):
        while not self._stop.is_set():
            if select.select([end], [], [], 0.05)[0]:
                return True
        return False

    def _accept(self, listener):
        context = ctypes.c_void_p(self._library.modbus_new_tcp(b"127.0.0.1", self._place))
        while self._is_ready(listener):
            with listener.accept()[0] as host:
                self._library.modbus_set_socket(context, host.fileno())
                while self._is_ready(host) and self._answer(context, function_at=7):
                    pass

    def _serve_rtu(self, unit_end):
        context = ctypes.c_void_p(self._library.modbus_new_rtu(b"unused", 9600, ctypes.c_char(b"N"), 8, 1))
        self._library.modbus_set_slave(context, self._address)
        self._library.modbus_set_socket(context, unit_end)
        # As in any server of its kind, it receives without a pause, and so listens for other modules' answers too.
        self._library.modbus_set_indication_timeout(context, 0, 50_000)
        while not self._stop.is_set():
            self._answer(context, function_at=1)

    def _answer(self, context, function_at):
        request = (ctypes.c_uint8 * _MAX_FRAME_BYTES)()
        length = self._library.modbus_receive(context, request)
        if length > 0:
            self.functions.add(request[function_at])
            self._library.modbus_reply(context, request, length, self._mapping)
        return length >= 0
