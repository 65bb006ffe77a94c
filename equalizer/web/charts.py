"""The report's charts under the page's tabs, as plain numbers for plot.js."""

import base64
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equalizer.report import captions, speaker_charts, sum_charts
from equalizer.report.content import SumCurves
from equalizer.report.drawing.axis import Axis
from equalizer.report.drawing.chart import Chart, Shading
from equalizer.report.speakers import Speaker, in_pairs

Json = dict[str, Any]
_MOST_POINTS = 900  # about one for each pixel
_MOST_ROWS = 280  # and of an image


def _numbers(values: ArrayLike) -> list[float | None]:
    """Null breaks a line."""
    array = np.atleast_1d(np.asarray(values, float))
    return [None if np.isnan(one) else one for one in array[:: 1 + len(array) // _MOST_POINTS].round(3).tolist()]


def _axis(axis: Axis) -> Json:
    return asdict(axis) | {"ticks": list(axis.ticks.items()), "limits": _numbers(axis.limits)}


def _shading(shading: Shading) -> Json:
    cells = shading.cells[:: 1 + len(shading.cells) // _MOST_ROWS].astype(np.uint8)
    return asdict(shading) | {"cells": base64.b64encode(cells.tobytes()).decode(), "columns": cells.shape[1]}


def _chart(chart: Chart, folded: str | None = None, caption: str = "") -> Json:
    """A `folded` chart is shown only on asking, under that heading."""
    return {
        "title": chart.title,
        "x": _axis(chart.x),
        "y": _axis(chart.y),
        "lines": [asdict(line) | {name: _numbers(getattr(line, name)) for name in "xy"} for line in chart.lines],
        "areas": [
            asdict(one) | {name: _numbers(getattr(one, name)) for name in ("x", "low", "high")} for one in chart.areas
        ],
        "shading": chart.shading and _shading(chart.shading),
        "folded": folded,
        "caption": caption,
    }


def _tabs(pair: Sequence[Speaker], curves: SumCurves | None) -> list[Json]:
    view, has_bass = pair[0].view, any(speaker.view.has_bass for speaker in pair)
    bass = [_chart(speaker_charts.bass_arrival(pair), caption=captions.BASS)] if has_bass else []
    delay = _chart(speaker_charts.delay(pair), "Group delay over the whole range" if bass else None, captions.DELAY)
    step, *closer = (chart for row in speaker_charts.waveforms(pair) for chart in row)
    tabs = {
        "Delay": ([*bass, delay], ""),
        "Time-frequency": (list(map(_chart, speaker_charts.level_over_time(pair))), captions.time_frequency(view)),
        "Step": ([_chart(step, caption=captions.step(view)), *(_chart(one, one.title) for one in closer)], ""),
        "Level": ([_chart(speaker_charts.level(pair))], captions.level(view, is_a_sum=bool(curves))),
        "Phase": ([_chart(speaker_charts.phase(pair))], captions.PHASE),
    }
    if curves:
        tabs["Subwoofer"] = ([_chart(sum_charts.levels(curves))], captions.SUM)
    return [{"name": name, "charts": charts, "caption": caption} for name, (charts, caption) in tabs.items()]


def groups(speakers: Sequence[Speaker], curves: SumCurves | None) -> list[Json]:
    return [
        {"name": " and ".join(one.name for one in pair), "tabs": _tabs(pair, curves)} for pair in in_pairs(speakers)
    ]
