"""A steady sound to set the volume by."""

import numpy as np

from equalizer.dsp.arrays import Array, fade
from equalizer.measure.stimulus import SweepSettings

_TURN_S, _TOTAL_S = 2, 30
_FADE_S, _FADE_IN_S = 0.1, 1.5  # the first is slow, in case the volume is far too high
_BAND_HZ = (30, 10000)  # nothing that strains a woofer or a tweeter for half a minute


def level_noise(settings: SweepSettings, rate: int) -> Array:
    """(frames, outputs): pink noise on each speaker in turn, inside the sweep's band and never over its peak."""
    frames, (low, high) = _TURN_S * rate, settings.band_hz or _BAND_HZ
    low = max(low, _BAND_HZ[0])
    hz = np.fft.rfftfreq(frames, 1 / rate)
    inside = (hz >= low) & (hz <= min(high, max(_BAND_HZ[1], 2 * low)))
    noise = np.fft.irfft(
        inside / np.sqrt(np.maximum(hz, 1)) * np.exp(2j * np.pi * np.random.default_rng(0).random(len(hz)))
    )
    seconds = np.arange(frames) / rate
    noise *= (
        fade(np.minimum(seconds, _TURN_S - seconds) / _FADE_S) * 10 ** (settings.level_db / 20) / np.abs(noise).max()
    )
    stimulus = np.zeros((_TOTAL_S // _TURN_S, frames, max(settings.speakers)), np.float32)
    for number, turn in enumerate(stimulus):
        turn[:, settings.speakers[number % len(settings.speakers)] - 1] = noise * (
            1 if number else fade(seconds / _FADE_IN_S)
        )
    return stimulus.reshape(-1, stimulus.shape[2])
