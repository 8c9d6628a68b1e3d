"""Raw messages from one rosbag2 storage file, finished or not.

`rosbags` needs an MCAP file's footer and ignores SQLite's journal. A killed recorder leaves the
first unwritten and the second behind, so both formats are scanned here from the start.
"""

import io
import shutil
import sqlite3
import struct
import sys
import tempfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple

from ddeso_bags import size_limits
from ddeso_core.errors import DataError

MCAP = b"\x89MCAP0\r\n"
SQLITE = b"SQLite format 3\0"
ZSTD = b"\x28\xb5\x2f\xfd"
FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, DATA_END = 2, 3, 4, 5, 6, 15
_BATCH_ROWS, _BATCH_BYTES = 8_000, 2**22
_MESSAGE_HEAD = struct.Struct("<BQH4xQ8x")  # kind, size, channel and time


class Channel(NamedTuple):
    """A topic, with the type of its messages."""

    topic: str
    msgtype: str
    encoding: str  # of the definition: ros2msg or ros2idl
    definition: str  # empty if the bag has none


class Batch(NamedTuple):
    """Messages in the order of writing: each one's channel, time of recording in ns, and bytes."""

    channels: dict[int, Channel]
    rows: list[tuple[int, int, bytes]]


Batches = Iterator[Batch]
Topics = Collection[str] | None  # None for all


def raw_batches(path: Path, topics: Topics, notes: list[str]) -> Batches:
    """Every message on these topics, many at a time. Notes say what had to be recovered."""
    size = path.stat().st_size
    size_limits.check(size, size_limits.BAG_BYTES, "bytes")
    with path.open("rb") as file:
        start = file.read(16)
    foreign = DataError(f"{path.name} is neither MCAP nor SQLite. Give a ROS 2 bag.")
    if start.startswith(ZSTD):
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, path.stem)
            with _zstd().open(path) as source, plain.open("wb") as target:
                while block := source.read(2**20):
                    if not target.tell() and not block.startswith((SQLITE, MCAP)):
                        raise foreign
                    size_limits.check_unpacked(target.tell(), size)
                    target.write(block)
            yield from raw_batches(plain, topics, notes)
    elif start == SQLITE:
        yield from _sqlite(path, topics, notes)
    elif start.startswith(MCAP):
        yield from _mcap(path, topics, notes)
    elif MCAP.startswith(start):
        notes.append(f"{path.name} is empty.")
    else:
        raise foreign


def _zstd() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def unpacked(data: bytes, compression: str) -> bytes:
    """As much as `data` holds, even if it was cut short."""
    if compression == "zstd":
        data = _zstd().ZstdDecompressor().decompress(data, size_limits.CHUNK_BYTES + 1)
    elif compression == "lz4":
        from lz4.frame import LZ4FrameDecompressor

        data = LZ4FrameDecompressor().decompress(data, size_limits.CHUNK_BYTES + 1)
    elif compression:
        raise ValueError(f"unknown compression {compression!r}")
    size_limits.check(len(data), size_limits.CHUNK_BYTES, "bytes in one unpacked chunk")
    return data


def _sqlite(path: Path, topics: Topics, notes: list[str]) -> Batches:
    with ExitStack() as stack:
        uri = f"{path.absolute().as_uri()}?immutable=1"
        journals = [path.with_name(path.name + end) for end in ("-journal", "-wal")]
        journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
        if journals:  # recovery writes, so it is done on a copy
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for file in (path, *journals):
                shutil.copyfile(file, folder / file.name)
            uri = (folder / path.name).as_uri()
            notes.append(f"{path.name} was not closed; recovered it from its journal.")
        db = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
        tables = {
            name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'")
        }
        if not {"topics", "messages"} <= tables:
            raise DataError(f"{path.name} is a database but holds no ROS 2 messages.")
        definitions = {}
        if "message_definitions" in tables:
            query = (
                "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
            )
            definitions = {name: rest for name, *rest in db.execute(query)}
        channels = {
            key: Channel(str(topic), str(msgtype), *map(str, definitions.get(msgtype, ("", ""))))
            for key, topic, msgtype in db.execute("SELECT id, name, type FROM topics")
        }
        others = [int(k) for k, c in channels.items() if not (topics is None or c.topic in topics)]
        query = (
            "SELECT topic_id, CAST(timestamp AS INTEGER), CAST(data AS BLOB) FROM messages "
            f"WHERE topic_id NOT IN ({', '.join(map(str, others))}) ORDER BY id"
        )
        cursor, count = db.execute(query), 1
        while rows := cursor.fetchmany(count):
            yield Batch(channels, rows)
            size = sum(len(data) for _, _, data in rows) / len(rows)
            count = min(2 * count, _BATCH_ROWS, 1 + int(_BATCH_BYTES / (size + 1)))


def _mcap(path: Path, topics: Topics, notes: list[str]) -> Batches:
    schemas: dict[int, list[str]] = {0: ["", "", ""]}
    channels: dict[int, Channel] = {}
    rows: list[tuple[int, int, bytes]] = []

    def take(kind: int, body: bytes) -> None:
        if kind == _MESSAGE:
            key, _, time = struct.unpack_from("<HIQ", body)
            rows.append((key, time, body[22:]))
        elif kind == _SCHEMA:
            schemas[struct.unpack_from("<H", body)[0]] = _strings(body, 2, 3)
        elif kind == _CHANNEL:
            key, schema = struct.unpack_from("<HH", body)
            channels[key] = Channel(*_strings(body, 4, 1), *schemas[schema])

    def take_chunk(chunk: bytes, whole: bool) -> None:
        stream = io.BytesIO(chunk)
        for kind, body, _ in _records(stream, whole, in_chunk=True):
            take(kind, body)
            stream.seek(_take_messages(chunk, stream.tell(), rows))

    def batch() -> Batch:
        wanted = [row for row in rows if topics is None or channels[row[0]].topic in topics]
        rows.clear()
        return Batch(channels, wanted)

    with path.open("rb") as file:
        file.seek(-len(MCAP), io.SEEK_END)
        finished = file.tell() > 0 and file.read() == MCAP
        file.seek(len(MCAP))
        if not finished:
            notes.append(f"{path.name} was not closed; read it up to where it ends.")
        size, total, given = path.stat().st_size, 0, 0
        for kind, body, whole in _records(file, finished, in_chunk=False):
            total += 9 + len(body)
            if total > size_limits.SMALL_BYTES:
                size_limits.check_unpacked(total, size)
            if kind == _CHUNK:
                take_chunk(body, whole)
            else:
                take(kind, body)
            if len(rows) >= _BATCH_ROWS or total - given > _BATCH_BYTES:
                given = total
                yield batch()
        yield batch()


def _take_messages(chunk: bytes, at: int, rows: list[tuple[int, int, bytes]]) -> int:
    """Adds the whole messages from `at` on, quickly. Returns where something else begins."""
    head, unpack, end = _MESSAGE_HEAD.size, _MESSAGE_HEAD.unpack_from, len(chunk)
    while at + head <= end:
        kind, size, key, time = unpack(chunk, at)
        stop = at + 9 + size
        if kind != _MESSAGE or not at + head <= stop <= end:
            break
        rows.append((key, time, chunk[at + head : stop]))
        at = stop
    return at


def _records(file: IO[bytes], finished: bool, in_chunk: bool) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's kind and content, and whether it is whole. A chunk comes unpacked.

    Only what is not `finished` may break off, and only of a chunk is a part given.
    """
    while len(head := file.read(9)) == 9 and head[0]:
        kind, size = struct.unpack("<BQ", head)
        if kind in (DATA_END, FOOTER) and not in_chunk:
            if size != (4 if kind == DATA_END else 20):
                break
            return
        if kind > DATA_END and kind < 0x80:
            break
        if size == 2**64 - 1 and kind == _CHUNK and not finished:
            body = file.read(size_limits.CHUNK_BYTES)  # its length was to be filled in later
        else:
            size_limits.check(size, size_limits.CHUNK_BYTES, "bytes in one chunk")
            body = file.read(size)
        whole = len(body) == size
        if kind == _CHUNK and not in_chunk and (whole or (not finished and len(body) > 44)):
            length, checksum = struct.unpack_from("<QI", body, 16)
            (compression,) = _strings(body, 28, 1)
            if whole:
                size_limits.check(length, size_limits.CHUNK_BYTES, "bytes in one unpacked chunk")
            data = unpacked(body[40 + len(compression) :], compression)
            if whole and (len(data) != length or checksum not in (0, zlib.crc32(data))):
                raise ValueError("a chunk fails its checksum")
            yield kind, data, whole
        elif whole:
            yield kind, body, True
        if not whole:
            break
    if finished and (head or not in_chunk):
        raise ValueError("a record is damaged")


def _strings(body: bytes, offset: int, count: int) -> list[str]:
    found = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", body, offset)
        offset += 4 + size
        found.append(body[offset - size : offset].decode())
    return found
