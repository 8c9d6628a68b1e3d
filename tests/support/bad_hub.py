"""Repeats frames among a namespace's ports, late and not always. Arguments: delay, loss, ports."""

import random
import select
import socket
import sys
import time
from collections import deque

delay, loss = map(float, sys.argv[1:3])
ports, waiting, chance = [], deque(), random.Random(0)
for name in sys.argv[3:]:
    ports.append(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3)))
    ports[-1].bind((name, 0))
while True:
    left = max(waiting[0][0] - time.monotonic(), 0) if waiting else None
    for port in select.select(ports, [], [], left)[0]:
        frame = bytearray(port.recv(65536))
        if frame[12:14] == b"\x08\x00" and frame[23] == 17 and not (frame[20] & 63 or frame[21]):
            frame[40:42] = b"\0\0"  # a virtual cable leaves UDP's checksum unfinished
        if chance.random() >= loss:
            waiting.append((time.monotonic() + delay, port, frame))
    while waiting and waiting[0][0] <= time.monotonic():
        _, source, frame = waiting.popleft()
        for port in ports:
            if port is not source:
                port.send(frame)
