"""Results as the page shows them: one sentence, the charts, a few figures, and then the details."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import equalizer
from equalizer.design.speaker.result import Design
from equalizer.design.subwoofer.alignment import Alignment
from equalizer.dsp import noise, summation
from equalizer.dsp.audibility import BASS_THRESHOLD_MS
from equalizer.dsp.correction import Correction, does_nothing, through
from equalizer.dsp.delay_curve import subwoofers_in
from equalizer.dsp.smoothing import log_grid
from equalizer.dsp.windows import Window
from equalizer.report.content import Comparison, SumCurves, Table
from equalizer.report.views import channel_view
from equalizer.web import charts, history
from equalizer.web.labels import Seats
from equalizer.web.wording import for_the_page
from equalizer.workflows.aligning import alignment_table, alignment_verdict
from equalizer.workflows.designing import design_table, predicted_comparison, size_note
from equalizer.workflows.inputs import simulation_notes
from equalizer.workflows.judging import Verification
from equalizer.workflows.verifying import verification_report, verification_table

Json = dict[str, Any]
_MEANINGS = {
    "Bass late": f"How late the notes from 40 to 200 Hz are, on average. About {BASS_THRESHOLD_MS:g} ms can be heard.",
    "Latency": "How long the correction holds all sound back. Lips stay in step up to about 10 ms.",
    "Focus": "How much the sound is one sharp pulse. 1 is perfect.",
    "Lost at the crossover": "How much quieter the subwoofer and the mains are together than they could be.",
    "Spread": "How uneven the delay is across the frequencies. 0 is flat.",
    "Pre-echo": "The share of a band's sound that comes ahead of the attack. Lower is better.",
    "Pre-ringing": "The highest ripple ahead of the peak. Lower is better.",
    "Focus if left out": "The focus at this seat from a design that did not know it: what other seats can expect.",
    "Predicted": "The spread that the design promised.",
    "Off by": "How far the measured delay is from the predicted one.",
    "Level": "How much the level changed, beyond any mode cuts and EQ.",
    "Sections": "Allpass biquads, which change timing and leave the level alone.",
}


def _late(ms: float) -> str:
    return f"{ms:.1f} ms late"


def _audible(ms: float) -> str:
    return "enough to hear" if ms > BASS_THRESHOLD_MS else "too little to hear"


def headline(late_ms: Sequence[float], now: str) -> str:
    """`late_ms` is as measured, or before and after. `now` is "is now" or "should now be"."""
    before, after = late_ms[0], late_ms[-1]
    if len(late_ms) == 1:
        return f"The bass is {_late(before)} on average, which is {_audible(before)}."
    if _audible(before) != _audible(after):
        return (
            f"The bass was {_late(before)} on average, {_audible(before)}, and {now} {_late(after)}, {_audible(after)}."
        )
    either_way = "still enough to hear" if after > BASS_THRESHOLD_MS else "too little to hear either way"
    return f"The bass was {_late(before)} on average and {now} {_late(after)}, which is {either_way}."


def _figure(name: str, style: str, *values: float) -> Json:
    return {"name": name, "value": " → ".join(map(style.format, values)), "meaning": _MEANINGS[name]}


def _table(table: Table, speakers: Sequence[str]) -> Json:
    """With speakers by name, and what each heading means."""
    headings, *rows = table or [[]]
    headings = [{"Channel": "Speaker", "Speaker": "Kind", "Position": "Seat"}.get(one, one) for one in headings]
    terms = [heading.split(",")[0] for heading in headings]
    return {
        "headings": headings,
        "rows": [[speakers[int(row[0]) - 1], *row[1:]] for row in rows],
        "meanings": {term: _MEANINGS[term] for term in terms if term in _MEANINGS},
    }


def _result(
    comparison: Comparison | None,
    speakers: Sequence[str],
    *,
    verdict: str,
    now: str = "is now",
    summed: SumCurves | None = None,
    subwoofers: Sequence[int] = (),
    figures: Sequence[Json] = (),
    tables: Sequence[Table] = (),
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Json:
    channels = range(comparison.before.channel_count) if comparison else ()
    views = [(speakers[channel], channel_view(comparison, channel)) for channel in channels if comparison]
    mains = [one for one in views if one[1].channel not in subwoofers]
    late = [[side.bass.late_ms for side in view.sides if side.bass] for _, view in mains if view.has_bass]
    late_ms = np.mean(late, axis=0).tolist() if late else []
    return {
        "date": history.now(),
        "headline": headline(late_ms, now) if late_ms else for_the_page(verdict),
        "groups": charts.groups(mains, [one for one in views if one[1].channel in subwoofers], summed),
        "figures": [*([_figure("Bass late", "{:.1f} ms", *late_ms)] if late_ms else []), *figures],
        "tables": [_table(table, speakers) for table in tables if table],
        "notes": list(filter(None, map(for_the_page, [verdict] * bool(late_ms) + list(notes)))),
        "warnings": list(filter(None, map(for_the_page, warnings))),
    }


def of_seat(seats: Seats) -> Json:
    response = seats.responses[0]
    analysis, subwoofers = equalizer.analyze(response), subwoofers_in(response)
    comparison = Comparison(
        before=response, frequency_hz=analysis.channels[0].frequency_hz, window=Window(), subwoofers=subwoofers
    )
    warnings = [*seats.warnings, *analysis.warnings]
    return _result(
        comparison,
        seats.speakers,
        verdict=analysis.verdict,
        subwoofers=subwoofers,
        notes=analysis.notes,
        warnings=warnings,
    )


def _at_the_main_seat(result: Json, seats: Seats) -> Json:
    if len(seats.responses) > 1:
        result["headline"] = f"At the main seat, {result['headline'][0].lower()}{result['headline'][1:]}"
    return result


def of_design(design: Design, seats: Seats) -> Json:
    correction, first = design.correction, seats.responses[0]
    focus = np.mean([row.focus for row in design.assessments if row.position == 1], axis=0)
    result = _result(
        predicted_comparison(correction, first),
        seats.speakers,
        verdict=design.verdict,
        now="should now be",
        subwoofers=subwoofers_in(first),
        figures=[_figure("Focus", "{:.2f}", *focus), _figure("Latency", "{:.0f} ms", correction.latency_ms)],
        tables=[design_table(design)],
        notes=[*design.notes, size_note(correction)],
        warnings=[*seats.warnings, *design.warnings],
    )
    if all(map(does_nothing, correction.channels)):
        return result | {"headline": for_the_page(design.verdict), "notes": result["notes"][1:]}
    return _at_the_main_seat(result, seats)


def _subwoofer_figures(correction: Correction, seats: Seats) -> list[Json]:
    main, figures = correction.channels[0], []
    for name, own in list(zip(seats.speakers, correction.channels, strict=True))[seats.mains :]:
        ms = (own.delay_samples - main.delay_samples) * 1e3 / correction.sample_rate
        value = f"{abs(ms):.1f} ms {'earlier' if ms < 0 else 'later'}" + ", inverted" * (own.polarity != main.polarity)
        figures.append(
            {"name": name, "value": value, "meaning": "Against the mains. The correction does this for you."}
        )
    return figures


def of_alignment(alignment: Alignment, seats: Seats) -> Json:
    correction, first = alignment.correction, seats.responses[0]
    before, after = (
        summation.with_subwoofers(one, seats.mains) for one in (first, through(correction.channels, first))
    )
    comparison = Comparison(
        before=before,
        after=after,
        frequency_hz=log_grid(correction.band_hz or noise.valid_band(first)),
        window=Window(),
    )
    curves = SumCurves(alignment.frequency_hz, alignment.before_db, alignment.after_db, alignment.perfect_db, "After")
    loss = _figure("Lost at the crossover", "{:.1f} dB", alignment.loss_before_db[0], alignment.loss_after_db[0])
    result = _result(
        comparison,
        seats.speakers,
        verdict=alignment_verdict(alignment),
        now="should now be",
        summed=curves,
        figures=[loss, *_subwoofer_figures(correction, seats), _figure("Latency", "{:.0f} ms", correction.latency_ms)],
        tables=[alignment_table(correction)],
        notes=alignment.notes,
        warnings=alignment.warnings,
    )
    return _at_the_main_seat(result, seats)


def of_verification(verification: Verification, correction: Correction, speakers: Sequence[str]) -> Json:
    report = verification_report(verification, correction)
    figures = [_figure("Lost at the crossover", "{:.1f} dB", *verification.loss_db)] if verification.loss_db else []
    subwoofers = subwoofers_in(report.comparison.before) if report.comparison else ()
    if focus := [
        (one.focus_before, one.focus_after) for n, one in enumerate(verification.channels) if n not in subwoofers
    ]:
        figures.insert(0, _figure("Focus", "{:.2f}", *np.mean(focus, axis=0)))
    result = _result(
        report.comparison,
        speakers,
        verdict=verification.verdict,
        summed=report.sum_curves,
        subwoofers=subwoofers,
        figures=figures,
        tables=[verification_table(verification)],
        notes=simulation_notes([verification.after.response]),
        warnings=report.warnings,
    )
    if not verification.passed:
        result["headline"] = for_the_page(verification.verdict.partition(". ")[0].removesuffix(".") + ".")
    elif result["headline"].startswith("The bass"):
        result["headline"] = f"Passed: t{result['headline'][1:]}"
    return result | {"passed": verification.passed}
