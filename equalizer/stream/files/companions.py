"""Cover pictures, cue sheets, playlists and lyrics, which go along with the music."""

import os
import re
import shutil
from pathlib import Path

from equalizer.formats.files import atomic_path
from equalizer.formats.outputs import Receipts, fingerprint, output_path
from equalizer.formats.tags.loudness import cue_sheet_at_level

_LISTS = {".cue", ".m3u", ".m3u8"}
SUFFIXES = {*_LISTS, ".jpg", ".jpeg", ".png", ".gif", ".webp", ".lrc"}
_LARGEST_LIST = 1 << 24


def copy_companion(source: Path, target: Path, renamed: dict[str, str], gain_db: float) -> bool:
    """A cue sheet or playlist follows `renamed` tracks and the gain. False if a file that is not ours has its place."""
    if source.suffix.lower() not in _LISTS or not source.is_file() or source.stat().st_size > _LARGEST_LIST:
        if target.exists():
            return False
        with atomic_path(target) as partial:
            shutil.copyfile(source, partial)
        return True
    receipts = Receipts("cue sheet or playlist")
    if target.exists() and (target.samefile(source) or not receipts.wrote(target.resolve(), fingerprint(target))):
        return False
    with output_path(target, receipts, overwrite=False) as partial:
        partial.write_bytes(_updated(source.read_bytes(), renamed, gain_db))
    return True


def _updated(content: bytes, renamed: dict[str, str], gain_db: float) -> bytes:
    """Such files come in any encoding, so all other bytes stay as they are."""
    text = content.decode("latin-1")
    for old, new in renamed.items():
        for encode in (os.fsencode, lambda name: name.encode("cp1252", "replace")):
            before, after = (encode(name).decode("latin-1") for name in (old, new))
            whole_name = rf'(?<![^\n"/\\ ]){re.escape(before)}(?=["\r\n]| WAVE|$)'
            text = re.sub(whole_name, after.replace("\\", r"\\"), text)
    return cue_sheet_at_level(text, gain_db).encode("latin-1")


def cue_sheet_of(track: Path) -> Path | None:
    names = (base + suffix for base in (track.stem, track.name) for suffix in (".cue", ".CUE"))
    return next((sheet for name in names if os.path.isfile(sheet := track.with_name(name))), None)
