"""The final check: the FIR itself, run on each measured response. It shares no shortcut with the cost."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from equalizer.design.speaker.bass.seat import Seat
from equalizer.design.speaker.settings import DesignSettings
from equalizer.dsp import hearing
from equalizer.dsp.arrays import decibels, power_of_two
from equalizer.dsp.bass_arrival import BassArrival, bass_change, late_before_and_after
from equalizer.dsp.correction import ChannelFilter, filtered, frequency_response
from equalizer.dsp.hearing import Heard
from equalizer.dsp.noise import AUDIBLE_HZ
from equalizer.dsp.waveform import focus

_FOCUS_LOSS, _LATER_MS, _OVER_LIMIT_DB, _RIPPLE_DB = 0.005, 0.5, 1.0, 0.05
_WORTH_FOCUS, _WORTH_MS = 0.01, 0.5


@dataclass(frozen=True, kw_only=True)
class Judgement:
    """Each pair is (before, after). `harm` says what got worse, if anything did."""

    focus: tuple[float, float]
    late_ms: tuple[float, float] | None
    pre_echo_db: tuple[float, float]
    harm: str | None
    pre_echoes: bool  # whether that is the harm


def judge(seat: Seat, channel_filter: ChannelFilter, settings: DesignSettings) -> Judgement:
    rate, band_hz = seat.heard.rate, seat.heard.band_hz
    # A gate leaves the room out of the aim, but not out of the listening.
    judged = seat.samples if settings.target == "total" else seat.aimed
    sounds = judged, filtered(channel_filter, judged, rate)
    timed = [Heard(sound, rate, band_hz) for sound in sounds]
    focuses = [
        tuple(focus(np.pad(sound, (0, rate)), rate, band) for sound in sounds)
        for band in filter(None, (settings.band_hz, band_hz))
    ]
    arrivals = [BassArrival.of(one, seat.bass_hz) for one in timed if len(seat.bass_hz)]
    late = late_before_and_after(arrivals)
    pre_echoes_db = [_pre_echo_db(one, channel_filter) for one in filter(None, (seat, seat.alone))]

    harm, pre_echoes = None, False
    if fallen := [(before, after) for before, after in focuses if after < before - _FOCUS_LOSS]:
        harm = "the focus would fall from {:.2f} to {:.2f}".format(*fallen[0])
    elif late and late[1] > late[0] + _LATER_MS:
        harm = f"the bass would go {bass_change(arrivals[:1], arrivals[1:])}"
    elif over := [now for was, now in pre_echoes_db if now > max(settings.pre_echo_db, was) + _OVER_LIMIT_DB]:
        harm, pre_echoes = f"the pre-echo would rise to {max(over):.0f} dB", True
    elif channel_filter.stages and not settings.band_hz and timed[1].is_upside_down():
        harm = "the pulse would be upside down"
    elif (ripple_db := _ripple_db(channel_filter, rate)) > _RIPPLE_DB:
        harm = f"the level would ripple by {ripple_db:.2f} dB"
    return Judgement(
        focus=(focuses[0][0], focuses[0][1]),
        late_ms=late,
        pre_echo_db=pre_echoes_db[0],
        harm=harm,
        pre_echoes=pre_echoes,
    )


def _pre_echo_db(seat: Seat, channel_filter: ChannelFilter) -> tuple[float, float]:
    was, centres = seat.heard, seat.heard.playing(hearing.EAR_HZ)
    now = Heard(filtered(channel_filter, seat.samples, was.rate), was.rate, was.band_hz)
    return max(map(was.pre_echo_db, centres), default=-120.0), max(map(now.pre_echo_db, centres), default=-120.0)


def _ripple_db(channel_filter: ChannelFilter, rate: int) -> float:
    size = power_of_two(2 * rate)
    hz = np.fft.rfftfreq(size, 1 / rate)
    audible = (hz >= AUDIBLE_HZ[0]) & (hz <= min(AUDIBLE_HZ[1], 0.46 * rate))
    return float(np.abs(decibels(frequency_response(channel_filter, rate, size)[audible])).max())


def is_worthwhile(judgements: Collection[Judgement]) -> bool:
    """Whether any speaker at any position gains enough to justify the latency."""
    return any(
        one.focus[1] > one.focus[0] + _WORTH_FOCUS or (one.late_ms and one.late_ms[1] < one.late_ms[0] - _WORTH_MS)
        for one in judgements
    )
