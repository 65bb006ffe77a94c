"""The tabs of a result, as plain numbers. Speakers share each plot, two mains at a time."""

import base64
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from equalizer.dsp.arrays import Array
from equalizer.dsp.audibility import threshold_ms
from equalizer.dsp.hearing import BASS_HZ, MASKED_MS
from equalizer.report.content import SumCurves
from equalizer.report.time_frequency import RANGE_DB, time_frequency
from equalizer.report.views import ChannelView, Side

Json = dict[str, Any]
Speaker = tuple[str, ChannelView]
Curve = tuple[Array, Array]
_MOST_POINTS = 900  # about one for each pixel
_POOLED_CELLS = 3  # of a third of a millisecond each
_FREQUENCY, _TIME = ("Frequency", "Hz"), ("Time after the attack", "ms")
_ABOUT_MAPS = (
    "A click, split into the ear's bands. The strongest colour is each band's loudest moment, and it fades out over "
    f"{RANGE_DB} dB. A ridge above the on-time line is late, and plumes above that are the room ringing."
)
_ABOUT_STEP = "The answer to a sudden push. Well-timed speakers jump up at 0. Bass that is brought forward dips first."
_ABOUT_LEVEL = "Narrow peaks in the bass are the room's modes. Only mode cuts and your EQ change the level."


def _line(label: str, colour: int | None, style: str, x: Array, y: Array) -> Json:
    every = slice(None, None, -(-len(x) // _MOST_POINTS))
    return {
        "label": label,
        "colour": colour,
        "style": style,
        "x": x[every].round(3).tolist(),
        "y": y[every].round(3).tolist(),
    }


def _lines(speakers: Sequence[Speaker], curve_of: Callable[[Side], Curve | None]) -> list[Json]:
    lines = []
    for colour, (name, view) in enumerate(speakers):
        for side in view.sides:
            if curve := curve_of(side):
                when = f", {side.label.split()[0].lower()}" * (len(view.sides) > 1)
                lines.append(_line(name + when, colour, "solid" if side is view.sides[-1] else "dashed", *curve))
    return lines


def _chart(title: str, x: tuple[str, str], y: tuple[str, str], lines: list[Json], caption: str, **more: Any) -> Json:
    return {"title": title, "x": x, "y": y, "lines": lines, "caption": caption, **more}


def _threshold(hz: Array) -> Json:
    return _line("Can be heard above this", None, "dotted", hz, threshold_ms(hz))


def _delay(speakers: Sequence[Speaker]) -> list[Json]:
    lines = _lines(speakers, lambda side: (side.traces.frequency_hz, side.traces.delay_ms))
    caption = "How late each frequency of the direct sound is, with most of the room left out. Flat at 0 is perfect."
    hz = speakers[0][1].sides[0].traces.frequency_hz
    whole = _chart("Group delay", _FREQUENCY, ("Later than the treble", "ms"), [*lines, _threshold(hz)], caption)
    if not any(view.has_bass for _, view in speakers):
        return [whole]
    lines = _lines(speakers, lambda side: (side.bass.frequency_hz, side.bass.arrival_ms) if side.bass else None)
    caption = "When each bass note arrives at the seat, room and all, after the attack of the sound. 0 is on time."
    bass = _chart(
        "How late the bass is", _FREQUENCY, ("Late by", "ms"), [*lines, _threshold(BASS_HZ)], caption, zero=True
    )
    return [bass, whole | {"folded": "Group delay over the whole range"}]


def _map(name: str, view: ChannelView, side: Side) -> Json:
    picture = time_frequency(side.heard, view.channel, view.plays_hz[1])
    cells = len(picture.time_ms) // _POOLED_CELLS * _POOLED_CELLS
    level_db = picture.level_db[:, :cells].reshape(len(picture.frequency_hz), -1, _POOLED_CELLS).max(axis=2)
    hz, time_ms = picture.frequency_hz, picture.time_ms[[0, cells - 1]]
    lines = [
        _line("On time", None, "ridge", hz, picture.perfect_ms),
        _line("Pre-echo is below this", None, "dashed", hz[[0, -1]], np.full(2, -MASKED_MS)),
    ]
    image = {
        "columns": len(hz),
        "y_range": time_ms.round(2).tolist(),
        "range_db": RANGE_DB,
        "below_db": base64.b64encode(
            np.clip(-level_db.T[::-1], 0, RANGE_DB).round().astype(np.uint8).tobytes()
        ).decode(),
    }
    return _chart(
        name + f", {side.label.split()[0].lower()}" * (len(view.sides) > 1), _FREQUENCY, _TIME, lines, "", image=image
    )


def _tabs(mains: Sequence[Speaker], subwoofers: Sequence[Speaker]) -> list[Json]:
    everyone = [*mains, *subwoofers]
    scale = max(np.abs(side.traces.step).max() for _, view in everyone for side in view.sides)
    step = _lines(everyone, lambda side: (side.traces.time_ms, side.traces.step / scale))
    level = _lines(everyone, lambda side: (side.traces.wide_hz, side.traces.magnitude_db))
    phase = _lines(everyone, lambda side: (side.traces.wide_hz, side.traces.phase_degrees))
    maps = [_map(name, view, side) for name, view in mains for side in view.sides]
    return [
        {"name": "Delay", "charts": _delay(mains)},
        {"name": "Time-frequency", "charts": maps, "caption": _ABOUT_MAPS},
        {"name": "Step", "charts": [_chart("Step response", _TIME, ("Height", ""), step, _ABOUT_STEP)]},
        {"name": "Level", "charts": [_chart("Level at the seat", _FREQUENCY, ("Level", "dB"), level, _ABOUT_LEVEL)]},
        {
            "name": "Phase",
            "charts": [
                _chart("Phase of the direct sound", _FREQUENCY, ("Phase", "°"), phase, "Near 0 throughout is ideal.")
            ],
        },
    ]


def _sum_tab(curves: SumCurves) -> Json:
    hz = curves.frequency_hz
    lines = [
        _line("Before", 0, "dashed", hz, curves.before_db),
        _line("After", 0, "solid", hz, curves.after_db),
        _line("A perfect sum", None, "dotted", hz, curves.perfect_db),
    ]
    caption = "Where a curve falls below the perfect sum, the subwoofer and the mains partly cancel each other."
    return {
        "name": "Subwoofer",
        "charts": [_chart("Mains and subwoofer together", _FREQUENCY, ("Level", "dB"), lines, caption)],
    }


def groups(mains: Sequence[Speaker], subwoofers: Sequence[Speaker], summed: SumCurves | None) -> list[Json]:
    pairs = [mains[start : start + 2] for start in range(0, len(mains), 2)]
    extra = [_sum_tab(summed)] if summed else []
    return [{"name": " and ".join(name for name, _ in pair), "tabs": _tabs(pair, subwoofers) + extra} for pair in pairs]
