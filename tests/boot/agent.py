"""Runs in the guest. It takes shell commands from a virtual serial port, and answers each with one JSON line."""

import json
import subprocess
from pathlib import Path

PORT = Path("/dev/virtio-ports/agent")

if __name__ == "__main__":
    with PORT.open("r+b", buffering=0) as port, open(port.fileno(), "wb", closefd=False) as answers:
        answers.write(b'"ready"\n')
        answers.flush()
        for line in port:
            command = ["bash", "-ec", json.loads(line)]
            done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
            answers.write(json.dumps([done.returncode, done.stdout.decode(errors="replace")]).encode() + b"\n")
            answers.flush()
