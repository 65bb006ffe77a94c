"""The chunks of a WAV or AIFF that are not its samples."""

import struct
from collections.abc import Iterable
from pathlib import Path

from equalizer.formats.audio_file import read_range
from equalizer.formats.decoding.chunks import Chunk, Layout

RIFF_FORMATS = ("WAV", "WAVEX", "RF64")
CHUNKED_FORMATS = (*RIFF_FORMATS, "AIFF")
ID3_CHUNKS = (b"id3 ", b"ID3 ")  # as WAV and AIFF spell it
MARK_CHUNK = b"eqfl"
# These describe the old samples, are only padding, or are written anew.
_NOT_COPIED = (
    b"fmt ", b"data", b"fact", b"PEAK", b"ds64", b"JUNK", b"junk", b"PAD ", b"FLLR", b"levl", b"MD5 ", b"eqlz",
    b"COMM", b"FVER", b"SSND", b"desc", b"free", b"peak", b"pakt", b"kuki", MARK_CHUNK, *ID3_CHUNKS,
)  # fmt: skip
_TRANSLATED = (b"NAME", b"AUTH", b"ANNO", b"(c) ", b"info", b"CHAN", b"chan")
_MONO_LAYOUT = (b"CHAN", b"\0\x64\0\1")  # untrue once each filter has its own channel
_LARGEST_CHUNK = 64_000_000
# EBU Tech 3285, version 2: loudness, its range, true peak, and the highest momentary and short-term loudness.
_BEXT_VERSION, _BEXT_LOUDNESS, _BEXT_UNSET = 346, 412, 0x7FFF


def id3_chunk(layout: Layout | None) -> Chunk | None:
    return next((chunk for chunk in layout.others if chunk.name in ID3_CHUNKS), None) if layout else None


def copy_chunks(source: Path, layout: Layout, target: Path, change_db: float) -> list[str]:
    """Returns the names of any that were too large."""
    wanted = [chunk for chunk in layout.others if chunk.name not in _NOT_COPIED]
    wanted = [one for one in wanted if (one.name, read_range(source, one.offset, 4)) != _MONO_LAYOUT]
    contents = ((one.name, read_range(source, one.offset, one.size)) for one in wanted if one.size <= _LARGEST_CHUNK)
    append_chunks(target, ((name, _bext(data, change_db) if name == b"bext" else data) for name, data in contents))
    return [_described(chunk) for chunk in wanted if chunk.size > _LARGEST_CHUNK]


def untranslatable_chunks(source: Path, layout: Layout) -> list[str]:
    return [
        _described(chunk)
        for chunk in layout.others
        if chunk.name not in (*_NOT_COPIED, *_TRANSLATED) and read_range(source, chunk.offset, 4) != b"INFO"
    ]


def _described(chunk: Chunk) -> str:
    return "the cue points" if chunk.name in (b"cue ", b"MARK") else f"the {chunk.name.decode().strip()} chunk"


def _bext(content: bytes, change_db: float) -> bytes:
    if len(content) < _BEXT_LOUDNESS + 10 or content[_BEXT_VERSION] < 2:
        return content
    loudness, spread, _, momentary, short = (
        value if value in (0, _BEXT_UNSET) or index == 1 else min(max(value + round(100 * change_db), -9999), 9999)
        for index, value in enumerate(struct.unpack_from("<5h", content, _BEXT_LOUDNESS))
    )
    fields = struct.pack("<5h", loudness, spread, _BEXT_UNSET, momentary, short)
    return content[:_BEXT_LOUDNESS] + fields + content[_BEXT_LOUDNESS + len(fields) :]


def append_chunks(path: Path, chunks: Iterable[tuple[bytes, bytes]]) -> None:
    """To a file that we wrote."""
    with path.open("rb+") as file:
        mark = file.read(4)
        size_format = ">I" if mark in (b"FORM", b"RIFX") else "<I"
        file.write(bytes(file.seek(0, 2) % 2))
        for name, content in chunks:
            file.write(name + struct.pack(size_format, len(content)) + content + bytes(len(content) % 2))
        length = file.tell() - 8
        file.seek(20 if mark == b"RF64" else 4)
        file.write(struct.pack("<Q" if mark == b"RF64" else size_format, length))


def remove_chunk(path: Path, chunk: Chunk) -> None:
    """One that follows the samples. `append_chunks` then puts the file's length right."""
    with path.open("rb+") as file:
        file.seek(chunk.offset + chunk.size + chunk.size % 2)
        rest = file.read()
        file.seek(chunk.offset - 8)
        file.write(rest)
        file.truncate()
