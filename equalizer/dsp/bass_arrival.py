"""When the bass arrives, as a figure and in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from equalizer.dsp.arrays import Array
from equalizer.dsp.audibility import BASS_THRESHOLD_MS
from equalizer.dsp.hearing import Heard, bass_measured, heard_in
from equalizer.dsp.response import Response

AUDIBLE_BASS = f"the {BASS_THRESHOLD_MS:g} ms or so that can be heard"
_PLAINLY_EARLY_MS = 1  # bass that is nearer than this is on time, and needs no other word
_BOTH_WAYS = "out of step"  # when a speaker or a seat is audibly on the other side from the average


@dataclass(frozen=True, eq=False)
class BassArrival:
    """After the pulse, in each third octave that counts."""

    frequency_hz: Array
    arrival_ms: Array

    @classmethod
    def of(cls, heard: Heard, bass_hz: Array) -> "BassArrival":
        return cls(bass_hz, np.array([heard.arrival_ms(hz) for hz in bass_hz]))

    @property
    def late_ms(self) -> float:
        """How far they are from the pulse, either way, on average."""
        return float(np.abs(self.arrival_ms).mean())


def bass_arrivals(sides: Sequence[Response], channel: int, top_hz: float) -> list[BassArrival]:
    """One for each side, or none unless the speaker plays both bass and something for that to be later than.

    All are in the bands that count on the first side, since an EQ changes which those are.
    """
    heard = [heard_in(response, channel, top_hz) for response in sides]
    bass_hz = bass_measured(sides[0], channel, heard[0])
    return [BassArrival.of(one, bass_hz) for one in heard if len(bass_hz)]


def late_before_and_after(arrivals: Sequence[BassArrival]) -> tuple[float, float] | None:
    return (arrivals[0].late_ms, arrivals[1].late_ms) if arrivals else None


def on_average(arrivals: Sequence[BassArrival]) -> tuple[float, str]:
    """How far the bass is from the pulse in ms, and the word for which way."""
    signed_ms, way = [one.arrival_ms.mean() for one in arrivals], "late"
    if np.mean(signed_ms) < -_PLAINLY_EARLY_MS:
        way = "early" if max(signed_ms) <= BASS_THRESHOLD_MS else _BOTH_WAYS
    elif min(signed_ms) < -BASS_THRESHOLD_MS:
        way = _BOTH_WAYS
    return float(np.mean([one.late_ms for one in arrivals])), way


def bass_change(before: Sequence[BassArrival], after: Sequence[BassArrival]) -> str:
    """As in "from 11.2 to 3.8 ms late"."""
    (was_ms, way_was), (now_ms, way_now) = on_average(before), on_average(after)
    was = f"{was_ms:.1f}" if way_was == way_now else f"{was_ms:.1f} ms {way_was}"
    return f"from {was} to {now_ms:.1f} ms {way_now}"


def bass_verdict(before: Sequence[BassArrival], after: Sequence[BassArrival] = ()) -> str:
    """How late the bass is, on average and against the threshold, as a sentence."""
    was_ms, way = on_average(before)
    if not after:
        return f"The bass is {was_ms:.1f} ms {way}, {'over' if was_ms > BASS_THRESHOLD_MS else 'under'} {AUDIBLE_BASS}."
    over = (was_ms > BASS_THRESHOLD_MS, on_average(after)[0] > BASS_THRESHOLD_MS)
    against = {(True, True): "still over", (True, False): "now under", (False, True): "now over"}.get(
        over, "both under"
    )
    return f"The bass goes {bass_change(before, after)}, {against} {AUDIBLE_BASS}."
