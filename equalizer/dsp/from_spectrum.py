"""From tables of magnitude and phase to impulse responses."""

from dataclasses import dataclass

import numpy as np

from equalizer.dsp.arrays import Array, fade, power_of_two
from equalizer.dsp.minimum_phase import minimum_phase
from equalizer.dsp.response import Response

_LEAD_S = 0.25
_LONGEST_DELAY_S = 3.0


@dataclass(frozen=True, eq=False)
class Microphone:
    """A microphone's own response. Without a phase, it is taken to be minimum phase."""

    frequency_hz: Array
    magnitude_db: Array
    phase: Array | None = None

    def spectrum(self, size: int, sample_rate: int) -> Array:
        """On the bins of an rfft of `size`. Beyond the table, its last level holds."""
        hz = np.fft.rfftfreq(size, 1 / sample_rate)
        log_hz, table = np.log(np.maximum(hz, 1e-3)), np.log(self.frequency_hz)
        magnitude = 10 ** (np.interp(log_hz, table, self.magnitude_db) / 20)
        if self.phase is None:
            return magnitude * np.exp(1j * minimum_phase(magnitude))
        return magnitude * np.exp(1j * np.interp(hz, np.r_[0, self.frequency_hz], np.r_[0, self.phase]))


def bulk_delay_s(hz: Array, magnitude: Array, phase: Array) -> float:
    """The delay that best explains the phase steps from row to row, however often the phase wraps between them."""
    steps, turns = np.diff(hz), np.exp(1j * np.diff(phase))
    weight = np.sqrt(magnitude[1:] * magnitude[:-1]) * steps / hz[1:]
    thinned = slice(None, None, max(1, len(steps) // 1500))
    steps, turns = steps[thinned], (turns * weight)[thinned]
    # On a linear grid, delays one period apart look alike. Sound arrives late rather than early.
    period = 1 / np.quantile(steps, 0.02)
    earliest = -min(0.1 * period, 0.2)
    latest = min(earliest + period, _LONGEST_DELAY_S)
    trials = np.arange(earliest, latest, max(min(0.1 / steps.max(), period / 200), (latest - earliest) / 30000))
    scores = [(np.exp(2j * np.pi * np.outer(part, steps)) @ turns).real for part in np.array_split(trials, 30)]
    delay = float(trials[np.concatenate(scores).argmax()])
    for _ in range(3):
        turned = turns * np.exp(2j * np.pi * steps * delay)
        delay -= float(steps @ turned.imag / max(steps**2 @ turned.real, 1e-300) / (2 * np.pi)) * (
            turned.real.sum() > 0
        )
    return delay


def response_from_spectrum(hz: Array, level_db: Array, phase: Array) -> Response:
    """The impulse response with this level and phase, continued smoothly past the table's ends."""
    from scipy.interpolate import Akima1DInterpolator  # slow to import

    hz, level_db, phase = hz[hz > 0], level_db[hz > 0], phase[hz > 0]
    rate = next(
        r for r in (44100, 48000, 96000, 192000, 384000, 768000) if r >= 2 * hz[-1] and (r > 44100 or hz[-1] == 22050)
    )
    # With the bulk delay out, neighbouring rows are under half a turn apart and can be unwrapped.
    delay = np.round(bulk_delay_s(hz, 10 ** ((level_db - level_db.max()) / 20), phase) * rate) / rate
    phase = np.unwrap(phase + 2 * np.pi * hz * delay)
    size = power_of_two(1.3 * rate)
    bins = np.fft.rfftfreq(size, 1 / rate)
    inside = np.clip(bins, hz[0], hz[-1])
    magnitude = 10 ** (Akima1DInterpolator(hz, level_db, method="makima")(inside) / 20)
    angle = Akima1DInterpolator(hz, phase, method="makima")(inside)

    below, above = bins < hz[0], bins > hz[-1]
    low, high = (max(4, int(np.count_nonzero(near))) for near in (hz < 1.25 * hz[0], hz > hz[-1] / 1.1))
    rise = np.clip(np.polyfit(np.log10(hz[:low]), level_db[:low], 1)[0] / 20, 0, 4)
    magnitude[below] *= (bins[below] / hz[0]) ** rise
    angle[below] += np.polyfit(hz[:low], phase[:low], 1)[0] * (bins[below] - hz[0])
    if rise < 0.5:  # there is sound at DC, where a real signal's phase is a multiple of pi
        angle[below] += (np.pi * np.round(angle[0] / np.pi) - angle[0]) * (1 - bins[below] / hz[0]) ** 2
    angle[above] += np.polyfit(hz[-high:], phase[-high:], 1)[0] * (bins[above] - hz[-1])
    end = min(rate / 2, 1.5 * hz[-1])
    magnitude *= fade((end - bins) / (end - min(hz[-1], 0.47 * rate)))

    lead = round(_LEAD_S * rate)
    return Response(
        samples=np.roll(np.fft.irfft(magnitude * np.exp(1j * angle), size), lead),
        sample_rate=rate,
        start_s=delay - lead / rate,
        band_hz=(hz[0], hz[-1]),
    )
