"""The emulated Uno behind a pseudo-terminal. `Uno` starts it, and gives it orders on its input."""

import json
import os
import random
import select
import sys
import time
import tty
from pathlib import Path

from uno.chip import Chip

SLICE = 0.002  # s of plant time between two looks at the port
BEGIN, ANSWERS = b"\xc0\x01B", (b"\xc0\x01C", b"\xc0\x01H")


class Emulator:
    def __init__(self, folder, patience, resets, boot_noise, seed, link, **chip):
        self.chip, self.random = Chip(**chip), random.Random(seed)
        self.seed, self.reset_at = seed, 0.0
        self.patience, self.resets, self.boot_noise, self.link = patience, resets, boot_noise, link
        self.trace = Path(folder, "trace.jsonl").open("ab", buffering=0)  # noqa: SIM115
        self.port, far_end = os.openpty()
        self.name = Path(folder, "port")
        tty.setraw(far_end)
        self.name.symlink_to(os.ttyname(far_end))
        os.close(far_end)  # from now on, the port hangs up whenever nobody has it open
        os.set_blocking(self.port, False)
        self.poll = select.poll()
        self.poll.register(self.port, select.POLLIN)
        self.opened = self.attentive = self.running = False
        self.orders, self.shown, self.due = b"", None, time.monotonic()

    def run(self):
        self.note("ready")
        while self.take_orders():
            before = self.chip.motor.time
            frame = self.chip.frame(SLICE)
            sample, motor = frame[2:3] == b"S", self.chip.motor
            if sample or self.shown != (motor.input, motor.enabled):
                self.note("sample" if sample else "change")
            if sample and not self.running:
                self.random.seed(self.seed)
            whole = frame and self.send(frame)
            self.running = sample if frame else self.running
            linked = self.opened and not (self.link["deaf"] or self.link["mute"])
            if self.patience and self.attentive and linked and self.running:
                # Between samples the port is not looked at, so that runs repeat exactly.
                if whole:
                    self.wait_for_answer()
            else:
                self.due = max(self.due + motor.time - before, time.monotonic() - SLICE)
                time.sleep(max(self.due - time.monotonic(), 0))
                self.receive(0)
                if self.opened and self.link["chatter"]:
                    os.write(self.port, b"0.00\r\n")

    def wait_for_answer(self):
        while data := self.receive(self.patience):
            if any(answer in data for answer in ANSWERS):
                return
        self.attentive = False

    def send(self, frame):
        """Whether the host has got all of it."""
        if not self.opened or self.link["mute"]:
            return False
        data = self.damaged(frame)
        try:
            return os.write(self.port, data) == len(data) and data == frame
        except OSError:  # its buffer is full
            return False

    def receive(self, seconds):
        """Passes on and returns what the host wrote. Notices when it opens and closes the port."""
        events = self.poll.poll(1000 * seconds) if self.port is not None else []
        flags = events[0][1] if events else 0
        if self.port is None or (flags & select.POLLHUP and not flags & select.POLLIN):
            if self.opened:
                self.note("closed")
            self.opened = self.attentive = False
            return b""
        if not self.opened:
            self.opened = True
            self.note("opened")
            if self.resets:
                self.chip.reset()
                self.running, self.reset_at = False, self.chip.motor.time
                os.write(self.port, self.random.randbytes(self.boot_noise))
        if not flags & select.POLLIN:
            return b""
        data, self.attentive = os.read(self.port, 4096), True
        if self.link["deaf"]:
            pass
        elif data.startswith(BEGIN) and not any(answer in data for answer in ANSWERS):
            # At the same place between two of the chip's ticks, whenever the host sent it.
            self.chip.give(data, (self.reset_at + 0.0005 - self.chip.motor.time) % 0.001)
        else:
            self.chip.give(self.damaged(data), self.random.uniform(*self.link["latency"]))
        return data

    def damaged(self, data):
        if self.random.random() >= self.link["damage"]:
            return data
        at, noise = self.random.randrange(1, len(data) - 1), self.random.randrange(1, 256)
        self.note("damage")
        instead = self.random.choice([b"", bytes([data[at] ^ noise]), bytes([noise, data[at]])])
        return data[:at] + instead + data[at + 1 :]

    def take_orders(self):
        """False once whoever started this process has let go of it."""
        if select.select([0], [], [], 0)[0]:
            if not (more := os.read(0, 4096)):
                return False
            *lines, self.orders = (self.orders + more).split(b"\n")
            for line in lines:
                self.obey(**json.loads(line))
        return True

    def obey(self, order, **values):
        for name, value in values.items():
            if name in self.link:
                self.link[name] = value
            else:
                getattr(self.chip.motor, name)
                setattr(self.chip.motor, name, value)
        if order == "unplug":
            self.name.unlink()
            os.close(self.port)
            self.port, self.opened = None, False
        elif order in ("reset", "hang"):
            getattr(self.chip, order)()
            self.running = False
        self.note(order, ordered=True)

    def note(self, event, **more):
        motor = self.chip.motor
        self.shown = (motor.input, motor.enabled)
        line = {"event": event, "time": motor.time, "input": motor.input, "angle": motor.angle}
        line |= {"enabled": bool(motor.enabled), "speed": motor.speed, **more}
        self.trace.write(json.dumps(line).encode() + b"\n")


if __name__ == "__main__":
    emulator = Emulator(**json.loads(sys.argv[1]))
    try:
        emulator.run()
    finally:
        emulator.name.unlink(missing_ok=True)  # the system may give its terminal to someone else
