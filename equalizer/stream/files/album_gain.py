"""The gain at which earlier runs left an album."""

import contextlib
from collections.abc import Collection
from pathlib import Path

from equalizer.errors import InputError
from equalizer.stream.files.finding import album_of
from equalizer.stream.files.journal import Journal

SAME_LEVEL_DB = 0.01


def with_other_discs(journals: dict[Path, Journal]) -> dict[Path, Journal]:
    """These journals of one album's folders, and those of its discs that were done by themselves."""
    known, album = {folder.absolute() for folder in journals}, album_of(next(iter(journals)).absolute())
    others: dict[Path, Journal] = {}
    with contextlib.suppress(OSError, InputError):
        discs = (one for one in album[0].iterdir() if one not in known and album_of(one) == album)
        others = {disc: Journal(disc) for disc in discs}
    return journals | others


def gain_of_the_album(source: Path, target: Path, recipes: Collection[str]) -> float | None:
    """For a track that is done by itself. None unless its own album is in the target's folder, under these recipes."""
    album, gains = album_of(source.parent.resolve()), []
    with contextlib.suppress(InputError):  # a later release's journal must not stop a single file
        for folder, journal in with_other_discs({target.parent: Journal(target.parent)}).items():
            for output, gain in journal.gains(recipes).items():
                made_from = (folder / str(journal.entry(output).get("source"))).parent
                gains += [gain] * (album_of(made_from.resolve()) == album)
    return min(gains, default=None)
