"""Whether two measurements, without and with a correction, show what it promised."""

from dataclasses import dataclass, replace

import numpy as np

from equalizer.cures import Cure
from equalizer.design.speaker.band_plan import describe
from equalizer.design.speaker.prediction import predict
from equalizer.design.subwoofer.alignment import MOST_ALIGNING_SECTIONS
from equalizer.dsp import noise, summation
from equalizer.dsp.bass_arrival import bass_arrivals, bass_verdict, late_before_and_after
from equalizer.dsp.correction import (
    ChannelFilter,
    Correction,
    cascade_of,
    changes_timing,
    filters_for,
    level_part,
    starts_early,
    through,
)
from equalizer.dsp.delay_curve import subwoofers_in, usable_bands
from equalizer.dsp.origin import DelayPrediction, SumPrediction
from equalizer.dsp.response import Response
from equalizer.dsp.smoothing import log_grid
from equalizer.dsp.windows import Window
from equalizer.errors import InputError
from equalizer.measure.comparison import ChannelCheck, check_channel, magnitude_change_db
from equalizer.measure.deconvolve import Measurement

_SUM_SLACK_DB = 0.3
_CANCELLATION_DB = 3.0  # as if one of two speakers had fallen silent


@dataclass(frozen=True, eq=False, kw_only=True)
class Verification:
    """For a subwoofer alignment, `loss_db` is the sum's loss (before, after).

    `channels` then has each main together with the subwoofers, or is empty if their delay was not corrected.
    """

    passed: bool
    verdict: str
    channels: tuple[ChannelCheck, ...]
    loss_db: tuple[float, float] | None
    before: Measurement
    after: Measurement


def judge(correction: Correction, before: Measurement, after: Measurement, outputs: list[int]) -> Verification:
    """`outputs`, from 0, played the measurements' channels."""
    filters, findings, loss_db = filters_for(correction, len(outputs)), [], None
    # An EQ was asked for, and has a delay of its own. So the timing is judged against the speaker with it.
    equalized = through([level_part(own) for own in filters], before.response)
    checks: tuple[ChannelCheck, ...] = ()
    if not correction.predicted_sum or correction.predicted_delay or any(map(_is_more_than_alignment, filters)):
        checks, finding = _judge_delay(correction, before.response, equalized, after.response, outputs)
        findings.append(finding)
    if correction.predicted_sum:
        loss_db, finding = _judge_sum(correction.predicted_sum, before.response, after.response)
        findings.append(finding)
    elif (worst := summation.worst_cancellation(equalized, after.response)).loss_db > _CANCELLATION_DB:
        findings.append(_Finding("", f"{worst}. If a cable has changed since the design, design again"))
    shortfall = next((finding for finding in reversed(findings) if finding.shortfall), None)
    opening = f"Fell short{shortfall.where}: {shortfall.shortfall}." if shortfall else "Passed."
    verdict = " ".join([opening, *(finding.figures for finding in findings if finding.figures)])
    return Verification(
        passed=not shortfall, verdict=verdict, channels=checks, loss_db=loss_db, before=before, after=after
    )


@dataclass(frozen=True)
class _Finding:
    figures: str
    shortfall: str | None
    where: str = ""


def _is_more_than_alignment(channel: ChannelFilter) -> bool:
    """A delay correction that has no prediction shows only by its size."""
    return len(cascade_of(channel)) > MOST_ALIGNING_SECTIONS or starts_early(channel)


def as_heard(response: Response, correction: Correction) -> Response:
    """Where the correction is of mains and subwoofers together, their sums."""
    if total := correction.predicted_sum:
        return summation.with_subwoofers(response, total.mains)
    if any(map(starts_early, correction.channels)):
        return summation.mains_with_subwoofers(response, subwoofers_in(response))
    return response


def _judge_delay(
    correction: Correction, untouched: Response, equalized: Response, after: Response, outputs: list[int]
) -> tuple[tuple[ChannelCheck, ...], _Finding]:
    raw, was, now = (as_heard(response, correction) for response in (untouched, equalized, after))
    prediction = _prediction(correction, untouched, equalized, outputs[: was.channel_count])
    hz, subwoofers, checks, of_mains = prediction.frequency_hz, subwoofers_in(was), [], []
    with_bass = [summation.mains_with_subwoofers(r, subwoofers * (raw is untouched)) for r in (raw, now)]
    for channel, own in enumerate(filters_for(correction, len(outputs))[: was.channel_count]):
        change_db = magnitude_change_db(equalized, after, channel, hz)
        designed = bool(correction.predicted_delay) and changes_timing(own)
        check = check_channel(
            was, now, channel, prediction, change_db, made_upright=designed, for_music=starts_early(own)
        )
        arrivals = bass_arrivals(with_bass, channel, usable_bands(raw, channel)[0][1])
        late_ms = late_before_and_after(arrivals)
        if arrivals and channel not in subwoofers:
            of_mains.append(arrivals)
        # In the mains' band a subwoofer holds only noise. It is judged by how it adds up with them.
        checks.append(replace(check, late_ms=late_ms, shortfall=None if channel in subwoofers else check.shortfall))
    figures = _figures([check for channel, check in enumerate(checks) if channel not in subwoofers])
    if of_mains:
        figures = f"{bass_verdict(*zip(*of_mains, strict=True))} {figures}"
    for number, check in enumerate(checks, start=1):
        if check.shortfall:
            return tuple(checks), _Finding(figures, check.shortfall, f" in channel {number}" * (len(checks) > 1))
    return tuple(checks), _Finding(figures, None)


def _figures(checks: list[ChannelCheck]) -> str:
    hz = checks[0].frequency_hz
    means = np.mean([(c.spread_before_ms, c.spread_after_ms, c.focus_before, c.focus_after) for c in checks], axis=0)
    return (
        "Measured from {}: the delay's spread went from {:.3f} to {:.3f} ms, {miss:.3f} ms rms from the prediction, "
        "and the pulse's focus from {:.2f} to {:.2f}."
    ).format(describe((hz[0], hz[-1])), *means, miss=max(check.prediction_error_ms for check in checks))


def _prediction(correction: Correction, response: Response, equalized: Response, outputs: list[int]) -> DelayPrediction:
    """The filter's own, for these speakers and as far as the sweep reaches; failing that, one made now."""
    stored = correction.predicted_delay
    low, high = noise.valid_band(response)
    if stored:
        rows = range(len(outputs)) if len(stored.after_ms) == len(outputs) else outputs
        inside = (stored.frequency_hz >= 0.99 * low) & (stored.frequency_hz <= 1.01 * high)
        if inside.sum() < 4:
            raise InputError(f"The sweep's band leaves out the filter's. {Cure.WIDER_SWEEP}")
        kept = np.ix_(np.array(rows) % len(stored.after_ms), np.flatnonzero(inside))
        return replace(
            stored,
            frequency_hz=stored.frequency_hz[inside],
            before_ms=stored.before_ms[kept],
            after_ms=stored.after_ms[kept],
            focus_after=stored.focus_after[kept[0][:, 0]] if stored.focus_after is not None and inside.all() else None,
        )
    corrected = through(filters_for(correction, response.channel_count), response)
    before, after = as_heard(equalized, correction), as_heard(corrected, correction)
    plays, clean = usable_bands(before, 0)
    low, high = clean or plays
    if correction.predicted_sum:  # the alignment trades the delay around its crossover for a better sum
        low = min(max(low, 2 * correction.predicted_sum.band_hz[1]), high / 2)
    return predict(before, after, (low, high), Window(), "total")


def _judge_sum(predicted: SumPrediction, before: Response, after: Response) -> tuple[tuple[float, float], _Finding]:
    hz, (low, high) = log_grid(predicted.band_hz, 64), before.band_hz or predicted.band_hz
    if not (inside := (hz >= low) & (hz <= high)).any():
        raise InputError(f"The sweep's band leaves out the filter's. {Cure.WIDER_SWEEP}")
    was, now = (float(summation.loss_db(summation.spectra([r], hz[inside]), predicted.mains)) for r in (before, after))
    passed = now <= min(predicted.loss_after_db + _SUM_SLACK_DB, was + 0.05)
    figures = (
        f"Measured on outputs {after.details['speakers']}{Cure.MAINS_FIRST} from "
        f"{describe(predicted.band_hz)}: the loss against a perfect sum went from {was:.2f} to {now:.2f} dB, and "
        f"{predicted.loss_after_db:.2f} dB was predicted."
    )
    return (was, now), _Finding(figures, None if passed else "the speakers do not add up as they should")
