"""Whether an input is something that `apply` wrote."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from equalizer.errors import InputError
from equalizer.formats.audio_file import open_audio
from equalizer.formats.music import marks
from equalizer.formats.outputs import fingerprint
from equalizer.stream.files.journal import Journal


@dataclass(frozen=True)
class Recipe:
    """`name` stands for the filter and options. `same_filter` has the names for that filter under any options."""

    name: str
    same_filter: frozenset[str]


def earlier_recipes(path: Path) -> list[str]:
    """Those that the file has been through: by its mark or, for a file that has lost it, by its folder's journal."""
    with contextlib.suppress(InputError, OSError, RuntimeError):
        return marks.recipes_in(path) or _by_journal(path.resolve())
    return []


def _by_journal(path: Path) -> list[str]:
    journal = Journal(path.parent)
    written = {name: entry for name, entry in journal.entries().items() if entry.get("output") or entry.get("gain")}
    if not written:
        return []
    content = fingerprint(path)
    for name, entry in written.items():
        if entry.get("output") == content or (name == path.name and _is_version_of(path, str(entry.get("source")))):
            return [journal.recipe(path.with_name(name)) or "unknown"]
    return []


def _is_version_of(path: Path, source: str) -> bool:
    """As long as its source, but not the same sound: retagged, and neither replaced nor restored."""
    with open_audio(path) as file, open_audio(path.parent / source) as original:
        same_length = file.frames == original.frames
    return same_length and marks.sound_print(path) != marks.sound_print(path.parent / source)
