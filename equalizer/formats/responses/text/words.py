"""Tables that have columns of words beside their numbers: labels, remarks, dates."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_NUMBER = re.compile(r"[-+]?(?:\d[\d., ]*|[.,]\d+)(?:[eE][-+]?\d+)?|(?i:nan|[-+]?inf(?:inity)?)")
_SEPARATORS = ("\t", ";", "|", ",", " ")


@dataclass(frozen=True)
class Layout:
    separator: str
    numeric: tuple[int, ...]  # the columns to keep
    width: int

    def numbers_of(self, line: str) -> str:
        """Without its words. A line that lacks one of the numbers is left for the caller to judge."""
        cells = _cells(line, self.separator)
        kept = self.kept(cells)
        return "\t".join(kept) if kept and all(map(_NUMBER.fullmatch, kept)) else line

    def kept(self, cells: Sequence[str]) -> list[str]:
        return [cells[column] for column in self.numeric] if len(cells) > self.numeric[-1] else []


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if '"' in line
        else line.split(separator)
    )
    return [cell.strip() for cell in cells]


def find_layout(rows: Sequence[str]) -> Layout | None:
    """From a sample of the data. None if it is all numbers, or has too few columns of them to be a response."""
    if not any(re.search(r"[^-+\d.,;|eE\s\"]|\d-\d|\b[eE]\b", row) for row in rows):
        return None
    for separator in _SEPARATORS:
        table = [_cells(row, separator) for row in rows]
        votes = Counter(column for cells in table for column, cell in enumerate(cells) if _NUMBER.fullmatch(cell))
        numeric = tuple(sorted(column for column, count in votes.items() if 2 * count > len(rows)))
        if len(numeric) < 2 or (separator == "," and all(re.search(r"\d \d*\d,\d|\d +-\d", row) for row in rows)):
            continue
        worded = {c for cells in table for c, cell in enumerate(cells) if cell and not _NUMBER.fullmatch(cell)}
        return Layout(separator, numeric, max(*numeric, *worded) + 1) if worded - set(numeric) else None
    return None
