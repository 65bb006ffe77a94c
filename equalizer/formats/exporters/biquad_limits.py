"""What a host's biquads cannot hold: an FIR, too many sections, or more precision than float32 has."""

import shlex

import numpy as np

from equalizer.cures import Cure
from equalizer.dsp import allpass
from equalizer.dsp.arrays import Array
from equalizer.dsp.correction import Correction, realise
from equalizer.dsp.joining import JOINED_NAMES
from equalizer.dsp.stages.realisation import Realisation
from equalizer.errors import InputError

_DELAY_WARNING_MS = 0.02
_NOISE_WARNING_DB = -80
_LEVEL_WARNING_DB = 0.1  # the step in which EQ gains are usually set
_STOP_BAND = 0.1  # errors count against at least this level, since any error is large beside a notch's zero


def _most_eq_biquads(correction: Correction) -> int:
    return max(len(realise(channel, correction.sample_rate).biquads) for channel in correction.channels)


def _redesign(correction: Correction, rate: int, limit: int | None) -> str:
    """How to get a filter of biquads alone, and of at most `limit`."""
    eq_biquads = _most_eq_biquads(correction)
    if limit and eq_biquads >= limit:
        advice, sections = f"Its EQ alone takes {eq_biquads}. Design one without that", limit
    else:
        advice = "Design one that fits" + (Cure.WITH_THE_EQ if eq_biquads else "")
        sections = limit - eq_biquads if limit else 0
    files = shlex.join(f"./{name}" if name.startswith("-") else name for name in correction.origin.files)
    if JOINED_NAMES in files:  # the names alone do not say which speaker each was
        files = ""
    if correction.predicted_sum:
        command = f"align {files or 'MAIN SUB'} -o FILTER.yaml"
    else:
        command = f"design {files or 'RESPONSE'} -o FILTER.yaml --use video"
    return advice + Cure.REDESIGN.format(f"{command}{f' --sections {sections}' if sections else ''} --rate {rate}")


def refuse_convolution(correction: Correction, host_name: str, rate: int, limit: int | None) -> None:
    for stage in (stage for channel in correction.channels for stage in channel.stages):
        if stage.realise(correction.sample_rate).taps is not None:
            raise InputError(
                f"The {host_name} format holds only biquads, and this filter's {stage.kind} stage needs a convolver "
                f"{Cure.WAV_HOLDS_IT}. {_redesign(correction, rate, limit)}"
            )


def check_biquads(correction: Correction, host_name: str, rate: int, limit: int | None) -> None:
    needed = max(len(realise(channel, correction.sample_rate).sections) for channel in correction.channels)
    if limit and needed > limit:
        raise InputError(
            f"The filter needs {needed} biquads and {host_name} has {limit}{Cure.MORE_BIQUADS}. "
            + _redesign(correction, rate, limit)
        )


def _rounded(sos: Array) -> Array:
    return sos.astype(np.float32).astype(np.float64)


def _eq_error_db(biquads: Array, w: Array) -> float:
    """The most that rounding changes the response, phase included, as the change of level that is as large."""
    w = np.r_[w, np.abs(np.angle(allpass.poles(allpass.from_denominators(biquads[:, 4:]))))]
    exact, rounded = (Realisation(biquads=rows).sections_response(w) for rows in (biquads, _rounded(biquads)))
    return float(20 * np.log10(1 + (np.abs(rounded - exact) / np.maximum(np.abs(exact), _STOP_BAND)).max()))


def float32_warnings(correction: Correction, host_name: str) -> list[str]:
    """Refuses a filter that rounding makes unstable."""
    rate, error_ms, error_db, noise = correction.sample_rate, 0.0, 0.0, 0.0
    w = 2 * np.pi * np.geomspace(10, min(20000, rate / 2), 2000) / rate
    higher = Cure.HIGHER_LOW_EDGE + (", higher EQ frequencies" if _most_eq_biquads(correction) else "")
    for channel in correction.channels:
        runs = realise(channel, rate)
        rounded = _rounded(runs.sections)
        if len(allpass.unstable_sections(rounded)):
            raise InputError(
                f"{host_name} computes in float32, and rounded to that this filter is unstable. Design it with a "
                f"{higher} or a {Cure.LOWER_RATE}."
            )
        change = allpass.group_delay(_rounded(runs.allpasses), w) - allpass.group_delay(runs.allpasses, w)
        error_ms = max(error_ms, float(np.abs(change).max()) * 1e3 / rate)
        error_db = max(error_db, _eq_error_db(runs.biquads, w))
        a1, a2 = rounded[:, 4], rounded[:, 5]
        # Each section's rounding errors are amplified by 1 / A(z), whose noise gain is this.
        noise = max(noise, 2.0**-48 * float(np.sum((1 + a2) / ((1 - a2) * ((1 + a2) ** 2 - a1**2)))))
    effects = []
    if error_ms > _DELAY_WARNING_MS:
        effects.append(f"moves the delay by up to {error_ms:.2f} ms")
    if error_db > _LEVEL_WARNING_DB:
        effects.append(f"moves the EQ by up to {error_db:.1f} dB")
    if noise > 10 ** (_NOISE_WARNING_DB / 10):
        effects.append(f"adds noise only about {-10 * np.log10(noise):.0f} dB down")
    cure = f"A {higher}, a {Cure.LOWER_RATE} or {Cure.AS_WAV} avoids it."
    return [f"{host_name} computes in float32, which {effect}. {cure}" for effect in effects]
