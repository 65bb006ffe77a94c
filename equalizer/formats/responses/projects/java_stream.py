"""Java's object serialisation, read as plain data: no class is looked up, and the work is bounded.

The grammar is chapter 6 of the Java Object Serialization Specification. javaobj-py3 has no such bounds, and fails on
some REW projects.
"""

import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from equalizer.errors import InputError

MAX_ITEMS = 2_000_000  # REW writes about 2000 for each measurement
_MAX_DEPTH = 100  # and nests them about ten deep
_NULL, _REFERENCE, _CLASS_DESCRIPTION, _OBJECT, _STRING, _ARRAY, _CLASS, _BLOCK, _END, _RESET = range(0x70, 0x7A)
_LONG_BLOCK, _LONG_STRING, _ENUM = 0x7A, 0x7C, 0x7E
_FIRST_HANDLE = 0x7E0000
_WRITES_MORE, _WRITES_ITSELF = 0x01, 0x04
_PRIMITIVES = {"B": ">b", "C": ">H", "D": ">d", "F": ">f", "I": ">i", "J": ">q", "S": ">h", "Z": ">?"}


@dataclass(eq=False)
class _Class:
    name: str
    flags: int = 0
    fields: list[tuple[str, str]] = field(default_factory=list)  # type code and name
    ancestors: tuple["_Class", ...] = ()  # the oldest first


@dataclass(eq=False, repr=False)
class JavaObject:
    class_name: str
    fields: dict[str, Any] = field(default_factory=dict)


def read_objects(data: bytes) -> list[JavaObject]:
    """Every object in the stream, however deep, in order. Boxed numbers are numbers, and an enum is its name."""
    stream = _Stream(data)
    while stream.offset < len(data):
        stream.item(0)
    return stream.objects


class _Stream:
    def __init__(self, data: bytes) -> None:
        self.data, self.offset = memoryview(data), 4  # past the mark and the version
        self.handles: list[Any] = []
        self.objects: list[JavaObject] = []
        self.items = 0

    def damaged(self) -> InputError:
        return InputError(f"The project is damaged at byte {self.offset:,}. Open it in REW and save it again.")

    def count(self, items: int = 1) -> None:
        self.items += items
        if self.items > MAX_ITEMS:
            raise InputError(f"The project has over {MAX_ITEMS:,} parts, the limit. Save fewer measurements in it.")

    def take(self, size: int) -> memoryview:
        if size < 0:
            raise self.damaged()
        if self.offset + size > len(self.data):
            raise InputError("The project is cut off or damaged: it ends too soon. Copy or save it again.")
        self.offset += size
        return self.data[self.offset - size : self.offset]

    def number(self, layout: str) -> Any:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))[0]

    def text(self, length_layout: str = ">H") -> str:
        raw = bytes(self.take(self.number(length_layout)))
        try:  # Java writes each half of a surrogate pair on its own
            return raw.decode(errors="surrogatepass").encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            return raw.decode(errors="replace")

    def upcoming(self) -> int | None:
        return self.data[self.offset] if self.offset < len(self.data) else None

    def item(self, depth: int) -> Any:
        self.count()
        if depth > _MAX_DEPTH:
            raise self.damaged()
        tag = self.number(">B")
        if tag == _NULL:
            return None
        if tag == _REFERENCE:
            index = self.number(">i") - _FIRST_HANDLE
            if not 0 <= index < len(self.handles):
                raise self.damaged()
            return self.handles[index]
        if tag in (_BLOCK, _LONG_BLOCK):
            return self.take(self.number(">B" if tag == _BLOCK else ">i"))
        if tag == _RESET and depth == 0:
            self.handles.clear()
            return None
        if tag in (_STRING, _LONG_STRING):
            self.handles.append(self.text(">H" if tag == _STRING else ">q"))
            return self.handles[-1]
        if tag == _CLASS_DESCRIPTION:
            return self.class_description(depth + 1)
        if tag in (_OBJECT, _ARRAY, _ENUM, _CLASS) and isinstance(kind := self.item(depth + 1), _Class):
            handle = len(self.handles)
            self.handles.append(None)
            if tag != _CLASS:
                self.handles[handle] = self.instance(tag, kind, depth + 1)
            return self.handles[handle]
        raise self.damaged()

    def class_description(self, depth: int) -> _Class:
        kind = _Class(self.text())
        self.handles.append(kind)
        self.take(8)  # its version
        kind.flags = self.number(">B")
        for _ in range(self.number(">H")):
            self.count()
            kind.fields.append((chr(self.number(">B")), self.text()))
            if kind.fields[-1][0] not in _PRIMITIVES:
                self.item(depth)  # the name of the field's class
        self.skip_extras(depth)
        if isinstance(parent := self.item(depth), _Class):
            kind.ancestors = (*parent.ancestors, parent)
            self.count(len(kind.ancestors))
        return kind

    def instance(self, tag: int, kind: _Class, depth: int) -> Any:
        if tag == _ENUM:
            return self.item(depth)
        if tag == _ARRAY:
            length, layout = self.number(">i"), _PRIMITIVES.get(kind.name[1:2])
            if layout:
                return np.frombuffer(self.take(length * struct.calcsize(layout)), layout)
            return [self.item(depth) for _ in range(length)]
        found = JavaObject(kind.name)
        self.objects.append(found)
        for level in (kind,) if kind.flags & _WRITES_ITSELF else (*kind.ancestors, kind):
            self.count(1 + len(level.fields))
            if not self.leaves_out_fields(level):
                for code, name in level.fields:
                    found.fields[name] = self.number(_PRIMITIVES[code]) if code in _PRIMITIVES else self.item(depth)
            if level.flags & (_WRITES_MORE | _WRITES_ITSELF):
                self.skip_extras(depth)
        return found.fields.get("value", found) if kind.name.startswith("java.lang.") else found

    def leaves_out_fields(self, kind: _Class) -> bool:
        """A class that writes its own data may skip its fields. That shows where an object should come first."""
        starts_with_object = bool(kind.fields) and kind.fields[0][0] not in _PRIMITIVES
        return bool(kind.flags & _WRITES_MORE) and starts_with_object and self.upcoming() in (_BLOCK, _LONG_BLOCK, _END)

    def skip_extras(self, depth: int) -> None:
        while self.upcoming() != _END:
            self.item(depth)
        self.take(1)
