"""Judging measurements made with and without a correction."""

from dataclasses import dataclass

import numpy as np

from equalizer.dsp.arrays import Array, rms
from equalizer.dsp.audibility import relative_ms
from equalizer.dsp.bass_arrival import bass_arrivals, bass_change, late_before_and_after
from equalizer.dsp.delay_curve import estimate_delay, target_delay_ms, usable_bands
from equalizer.dsp.group_delay import Spectrum
from equalizer.dsp.hearing import Heard
from equalizer.dsp.origin import DelayPrediction
from equalizer.dsp.response import Response
from equalizer.dsp.seat import seat_view
from equalizer.dsp.smoothing import smooth_curve
from equalizer.dsp.waveform import focus, is_upside_down, whole_response

# The delay may miss the prediction by this much, plus these shares of what was corrected and what was left.
_FLOOR_MS, _SHARE_OF_CHANGE, _SHARE_OF_REST = 0.02, 0.1, 0.25
_MAGNITUDE_DB = 1.0
_LATER_MS = 1.0  # twice what a design allows itself
_FOCUS_LOSS = 0.02  # two measurements of one speaker differ by about 0.01
_FOCUS_MISS = 0.15  # a reversed subwoofer costs twice this


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelCheck:
    """Delays are about their means. `shortfall` is None if the channel passed, and otherwise says why not.

    `late_ms` is how far the bass arrives from the treble, untouched and corrected, if the speaker plays any.
    """

    frequency_hz: Array
    before_ms: Array
    after_ms: Array
    predicted_ms: Array
    spread_before_ms: float
    spread_after_ms: float
    prediction_error_ms: float
    magnitude_change_db: float
    focus_before: float
    focus_after: float
    late_ms: tuple[float, float] | None
    shortfall: str | None


def magnitude_change_db(before: Response, after: Response, channel: int, hz: Array) -> float:
    """The largest in any third octave that the speaker plays."""
    rate = before.sample_rate
    energies = [Spectrum(whole_response(r.samples[:, channel], rate), rate, hz).energy for r in (before, after)]
    audible = energies[0] > 1e-3 * energies[0].max()
    return float(np.abs(10 * np.log10(energies[1] / energies[0]))[audible].max())


def check_channel(
    before: Response,
    after: Response,
    channel: int,
    prediction: DelayPrediction,
    change_db: float,
    *,
    made_upright: bool,
    for_music: bool,
) -> ChannelCheck:
    """A filter that was not `made_upright` need only leave an upright pulse so.

    One `for_music` aims at the whole response's bass, so that is judged in place of the direct sound's spread.
    """
    window, target = prediction.window, prediction.target
    expected = prediction.before_ms[channel], prediction.after_ms[channel]
    hz = prediction.frequency_hz
    curves = [estimate_delay(response, channel, hz, window) for response in (before, after)]
    before_ms, after_ms = (target_delay_ms(curve, target) for curve in curves)
    predicted = expected[1] - expected[1].mean()
    doubt = np.hypot(curves[0].uncertainty_ms, curves[1].uncertainty_ms)

    def size(delay_ms: Array) -> Array:
        return np.sqrt(smooth_curve(relative_ms(hz, delay_ms) ** 2, hz, 1))

    allowed = (
        _FLOOR_MS + 3 * doubt + _SHARE_OF_CHANGE * size(expected[0] - expected[1]) + _SHARE_OF_REST * size(predicted)
    )
    (focus_before, was_down), (focus_after, is_down) = (
        _pulse(r, channel, prediction, for_music) for r in (before, after)
    )
    arrivals = bass_arrivals((before, after), channel, usable_bands(before, channel)[0][1])
    late_ms = late_before_and_after(arrivals)
    error_ms, shortfall = rms(after_ms - predicted), None
    if rms(relative_ms(hz, after_ms - predicted) / allowed) > 1:
        shortfall = (
            f"the delay misses the prediction by {error_ms:.3f} ms rms. The filter may be for another speaker, "
            "or the microphone has moved"
        )
    elif for_music and late_ms and late_ms[1] > late_ms[0] + _LATER_MS:
        shortfall = f"the bass went {bass_change(arrivals[:1], arrivals[1:])}"
    elif not for_music and after_ms.std() > 1.1 * before_ms.std() + 0.005 + rms(doubt):
        shortfall = f"the delay's spread rose from {before_ms.std():.3f} to {after_ms.std():.3f} ms"
    elif change_db > _MAGNITUDE_DB:
        shortfall = (
            f"the magnitude changed by {change_db:.1f} dB, which the filter does not do. Check for noise or a limiter"
        )
    elif is_down and (made_upright or not was_down):
        shortfall = (
            "the corrected pulse is upside down. If a cable or the microphone has changed since the design, or the "
            "filter was made by hand or by an earlier release, design it again"
        )
    elif focus_after < focus_before - _FOCUS_LOSS:
        shortfall = f"the pulse's focus fell from {focus_before:.2f} to {focus_after:.2f}"
    elif prediction.focus_after is not None and focus_after < prediction.focus_after[channel] - _FOCUS_MISS:
        shortfall = (
            f"the pulse's focus is {focus_after:.2f}, and {prediction.focus_after[channel]:.2f} was predicted. If a "
            "speaker, a subwoofer's settings or the microphone have changed since the design, design again"
        )
    return ChannelCheck(
        frequency_hz=hz,
        before_ms=before_ms,
        after_ms=after_ms,
        predicted_ms=predicted,
        spread_before_ms=float(before_ms.std()),
        spread_after_ms=float(after_ms.std()),
        prediction_error_ms=error_ms,
        magnitude_change_db=change_db,
        focus_before=focus_before,
        focus_after=focus_after,
        late_ms=late_ms,
        shortfall=shortfall,
    )


def _pulse(response: Response, channel: int, prediction: DelayPrediction, for_music: bool) -> tuple[float, bool]:
    """The whole response's focus, and whether its direct sound is upside down."""
    band = (prediction.frequency_hz[0], prediction.frequency_hz[-1])
    seen = seat_view(response, channel, prediction.window, prediction.target, band)
    down = (
        Heard(seen.whole, seen.rate, band).is_upside_down()
        if for_music
        else is_upside_down(seen.direct, seen.rate, band)
    )
    return focus(seen.whole, seen.rate, band), down
