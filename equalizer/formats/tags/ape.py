"""APEv2, at the end of WavPack, TTA and Monkey's Audio files, and of some MP3s."""

from pathlib import Path
from typing import Self

from mutagen import apev2

from equalizer.formats.tags.block import FRONT_COVER, Block, Picture, Text

_KEY_OF_NAME = {"tracknumber": "Track", "discnumber": "Disc", "date": "Year", "albumartist": "Album Artist"}
_NAME_OF_KEY = {key.lower(): name for name, key in _KEY_OF_NAME.items()} | {"album_artist": "albumartist"}
_COVERS = {FRONT_COVER: "Cover Art (Front)", 4: "Cover Art (Back)"}


class ApeBlock(Block):
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._tags = apev2.APEv2(path)
        except apev2.APENoHeaderError:
            self._tags = apev2.APEv2()

    def text(self) -> Text:
        texts = ((key, values) for key, values in self._tags.items() if values.kind == apev2.TEXT)
        return [(_NAME_OF_KEY.get(key.lower(), key), value) for key, values in texts for value in values]

    def pictures(self) -> list[Picture]:
        kinds = {key.lower(): kind for kind, key in _COVERS.items()}
        return [
            Picture(value.value.partition(b"\0")[2], kinds.get(key.lower(), 0))  # a file name comes first
            for key, value in self._tags.items()
            if value.kind == apev2.BINARY and _is_cover(key)
        ]

    def untranslatable(self) -> list[str]:
        return [f"APEv2 {key}" for key, value in self._tags.items() if value.kind != apev2.TEXT and not _is_cover(key)]

    def put(self, name: str, values: list[str]) -> bool:
        key = _KEY_OF_NAME.get(name.lower(), name)
        if not apev2.is_valid_apev2_key(key):
            return False
        if values:
            self._tags[key] = values
        else:
            self._tags.pop(key, None)
        return True

    def add_picture(self, picture: Picture) -> bool:
        key = _COVERS.get(picture.kind, "Cover Art (Other)")
        if key in self._tags:
            return False
        self._tags[key] = f"cover{picture.suffix}\0".encode() + picture.data
        return True

    def copy(self, other: Self) -> list[str]:
        self._tags.update(other._tags)
        return []

    def save(self) -> None:
        self._tags.save(self._path)


def _is_cover(key: str) -> bool:
    return key.lower().startswith("cover art")
