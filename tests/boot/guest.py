"""A Debian 12 machine under QEMU's software emulation, with no network, and one unit on a USB serial adapter."""

import contextlib
import itertools
import json
import socket
import subprocess
import threading
import time

from tests.support.live import Process, wait_until

ADAPTER_SERIAL = "A10K3XYZ"
PATIENCE_S = 1200  # It only ends a test that has failed.
BATCH_S = 0.016  # as a USB adapter batches its bytes


class Guest(contextlib.ExitStack):
    """What it writes to its disk is thrown away at the end. `payload` is a second disk, mounted on /mnt."""

    def boot(self, folder, images, disk, payload, unit):
        self._folder, self._unit, self._plugs = folder, unit, itertools.count()
        command = ["qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-smp", "1", "-m", "1500"]
        command += ["-nodefaults", "-nic", "none", "-display", "none", "-snapshot"]
        command += ["-kernel", images / "vmlinuz", "-initrd", images / "initrd.img"]
        command += ["-append", "root=/dev/vda rw console=ttyS0 quiet", "-serial", f"file:{folder}/console.log"]
        for image in (images / disk, payload):
            command += ["-drive", f"file={image},format=raw,if=virtio"]
        command += ["-device", "qemu-xhci", "-device", "virtio-serial"]
        command += ["-chardev", f"socket,id=agent,path={folder}/agent,server=on,wait=off"]
        command += ["-device", "virtserialport,chardev=agent,name=agent"]
        command += ["-qmp", f"unix:{folder}/qmp,server=on,wait=off"]
        self.callback(Process(command, folder / "qemu.log").start().kill)

        self._qmp, self._agent = (self.enter_context(self._connect(name).makefile("rwb")) for name in ("qmp", "agent"))
        self._qmp.readline()
        self._ask_qemu("qmp_capabilities")
        assert json.loads(self._agent.readline()) == "ready"
        self.run("mount -o ro /dev/vdb /mnt")
        return self

    def attempt(self, script):
        print(time.strftime("%H:%M:%S"), script.splitlines()[0][:100])  # `ARGS=-s` shows how far it has come
        self._agent.write(json.dumps(script).encode() + b"\n")
        self._agent.flush()
        return subprocess.CompletedProcess(script, *json.loads(self._agent.readline()))

    def run(self, script):
        done = self.attempt(script)
        assert done.returncode == 0, f"{script}\n{done.stdout}"
        return done.stdout.strip()

    def write(self, path, text):
        self.run(f"mkdir -p $(dirname {path}); cat >{path} <<'END'\n{text}\nEND")

    def plug_in(self):
        wire = f"wire{next(self._plugs)}"  # QEMU lets go of the last one only some time after an unplugging
        address = {"type": "unix", "data": {"path": str(self._folder / wire)}}
        backend = {"type": "socket", "data": {"addr": address, "server": True, "wait": False}}
        self._ask_qemu("chardev-add", id=wire, backend=backend)
        self._wire, self._adapter = self._connect(wire), f"adapter-{wire}"
        self._ask_qemu("device_add", driver="usb-serial", id=self._adapter, chardev=wire, serial=ADAPTER_SERIAL)
        self._unplugged = threading.Event()
        self._playing = threading.Thread(target=self._play, args=(self._unit(),))
        self._playing.start()
        self.callback(self._unplugged.set)

    def unplug(self):
        self._ask_qemu("device_del", id=self._adapter)
        self._unplugged.set()
        self._playing.join()

    def _play(self, unit):
        """As on a real wire, what the host is not ready for is lost."""
        began = time.monotonic()
        self._wire.setblocking(False)
        with self._wire, contextlib.suppress(ConnectionError):
            while not self._unplugged.wait(BATCH_S):
                with contextlib.suppress(BlockingIOError):
                    unit.receive(self._wire.recv(4096))
                with contextlib.suppress(BlockingIOError):
                    self._wire.send(unit.advance(time.monotonic() - began))

    def _connect(self, name):
        link = self.enter_context(socket.socket(socket.AF_UNIX))
        wait_until(lambda: link.connect_ex(str(self._folder / name)) == 0)
        link.settimeout(PATIENCE_S)
        return link

    def _ask_qemu(self, command, **arguments):
        self._qmp.write(json.dumps({"execute": command, "arguments": arguments}).encode() + b"\n")
        self._qmp.flush()
        answer = next(answer for answer in map(json.loads, self._qmp) if "event" not in answer)
        assert "error" not in answer, answer
