"""What a design does to the level: nothing, unless the user brings an EQ or asks for the room's modes to be cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from equalizer.cures import Cure
from equalizer.design.speaker.settings import DesignSettings
from equalizer.dsp.arrays import decibels
from equalizer.dsp.correction import ChannelFilter, does_nothing, in_series, peak_gain_db, realise, through
from equalizer.dsp.response import THIRD_OCTAVES_HZ, Response
from equalizer.dsp.stages import EqStage


@dataclass(frozen=True)
class Level:
    filters: list[ChannelFilter]
    notes: list[str]

    @property
    def is_shared(self) -> bool:
        described = [([stage.stored() for stage in own.stages], own.scale) for own in self.filters]
        return all(one == described[0] for one in described)

    def applied_to(self, response: Response) -> Response:
        """The noise goes through the EQ too."""
        if all(map(does_nothing, self.filters)):
            return response
        result, rate = through(self.filters, response), response.sample_rate
        if response.noise_db is None:
            return result
        w = 2 * np.pi * np.minimum(THIRD_OCTAVES_HZ / rate, 0.49)
        gains_db = [decibels(own.scale * realise(own, rate).sections_response(w)) for own in self.filters]
        return replace(result, noise_db=response.noise_db + gains_db)


def level_filters(responses: Sequence[Response], settings: DesignSettings) -> Level:
    count, rate = responses[0].channel_count, responses[0].sample_rate
    level = Level([ChannelFilter()] * count, [])
    if settings.eq is not None:
        from equalizer.formats.eq import read_eq

        level = Level(list(read_eq(settings.eq, count)), [])
        level.notes.append(
            f"The filter includes your EQ from {Path(settings.eq).name}, so switch that off elsewhere. If the "
            f"measurement was made through it, {Cure.NO_EQ}: it would count twice."
        )
        if (boost_db := max(peak_gain_db(own, rate) for own in level.filters)) >= 0.05:
            level.notes.append(f"That EQ boosts by up to {boost_db:.1f} dB, so leave that much more headroom.")
    if not settings.cut_modes:
        return level
    from equalizer.design.speaker.modes import mode_cuts  # imports scipy.optimize

    cuts = mode_cuts([level.applied_to(response) for response in responses])
    if not cuts:
        return Level(level.filters, [*level.notes, "No resonance in the bass stands out enough to cut."])
    listed = [f"Cuts {cut.frequency_hz:g} Hz by {-cut.gain_db:g} dB, with a Q of {cut.q:g}." for cut in cuts]
    cutting = ChannelFilter(stages=[EqStage(cuts)])
    return Level([in_series(own, cutting) for own in level.filters], [*level.notes, *listed])
