"""An album's ReplayGain and R128 tags, which can be put right only once all its tracks are written."""

import contextlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from equalizer.errors import InputError
from equalizer.formats.audio_file import open_audio
from equalizer.formats.music.writer import peak_of
from equalizer.formats.outputs import Ledger, output_path
from equalizer.formats.tags.file_tags import FileTags, edit_tags
from equalizer.formats.tags.loudness import R128_STEPS_PER_DB, Level, number_in

_ALBUM_TAGS = ("replaygain_album_gain", "replaygain_album_peak", "r128_album_gain")
# Rounding: of two decimals, of RVA2's 16-bit peak, and of several tracks' R128 steps.
_CLOSE_ENOUGH = {"replaygain_album_gain": 0.015, "replaygain_album_peak": 4e-5, "r128_album_gain": 4}


@dataclass(frozen=True)
class _Tagged:
    target: Path
    format: str
    seconds: float
    before: FileTags
    after: FileTags


@dataclass(frozen=True)
class Retagging:
    target: Path
    format: str
    values: dict[str, str]

    def write(self, ledger: Ledger) -> None:
        with output_path(self.target, ledger, overwrite=False) as partial:
            shutil.copyfile(self.target, partial)
            edit_tags(partial, self.format, lambda name, value: self.values.get(name, value))


def retaggings(outputs: dict[Path, Path]) -> Iterator[Retagging]:
    """What the outputs, by their sources, still need. Tracks that shared an album gain still do."""
    albums: dict[float | None, list[_Tagged]] = {}
    for source, target in outputs.items():
        with contextlib.suppress(InputError), open_audio(source) as file:
            before = FileTags(source, file)
            if any(before.get(name) for name in _ALBUM_TAGS):
                with open_audio(target) as new:
                    track = _Tagged(target, new.format, new.frames / new.samplerate, before, FileTags(target, new))
                albums.setdefault(_gain_db(before, "album"), []).append(track)
    for album in albums.values():
        peak = max(_peak(track) for track in album)
        level = Level(0, 0, _change_db(album), peak)
        for track in album:
            values = {
                name: new for name in _ALBUM_TAGS if (old := track.before.get(name)) and (new := level.edit(name, old))
            }
            if any(_differs(name, value, track.after) for name, value in values.items()):
                yield Retagging(track.target, track.format, values)


def _differs(name: str, value: str, tags: FileTags) -> bool:
    present, wanted = tags.number(name), number_in(value)
    return present is not None and wanted is not None and abs(present - wanted) > _CLOSE_ENOUGH[name]


def _peak(track: _Tagged) -> float:
    with contextlib.suppress(InputError, RuntimeError):  # an output that was damaged since is reported elsewhere
        if track.before.get("replaygain_album_peak"):
            return track.after.number("replaygain_track_peak") or peak_of(track.target)
    return 0


def _gain_db(tags: FileTags, scope: str) -> float | None:
    gain_db, steps = tags.number(f"replaygain_{scope}_gain"), tags.number(f"r128_{scope}_gain")
    return steps / R128_STEPS_PER_DB if gain_db is None and steps is not None else gain_db


def _change_db(album: list[_Tagged]) -> float:
    """The change in the sum of the tracks' energies, each being its duration times 10 ** (-gain / 10)."""
    rows = []
    for track in album:
        scope = "album" if _gain_db(track.before, "track") is None else "track"
        old, new = _gain_db(track.before, scope), _gain_db(track.after, scope)
        rows += [] if old is None or new is None else [(max(track.seconds, 1e-3), old, new)]
    if not rows:
        return 0
    seconds, old_db, new_db = np.array(rows).T
    before, after = (seconds @ 10 ** (-np.clip(gains, -200, 200) / 10) for gains in (old_db, new_db))
    return float(10 * np.log10(after / before))
