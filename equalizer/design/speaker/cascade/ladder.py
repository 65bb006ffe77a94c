"""Designing the cascade: plan, fit, check, and retreat if the check fails."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from equalizer.checks import Band
from equalizer.cures import Cure
from equalizer.design.speaker import harm
from equalizer.design.speaker.band_plan import (
    BandPlan,
    affordable_low_edge,
    describe,
    plan_band,
    resolvable_low_edge,
)
from equalizer.design.speaker.cascade import search
from equalizer.design.speaker.cascade.target import Target
from equalizer.design.speaker.direct_sound import shared_sound
from equalizer.design.speaker.result import Proposal
from equalizer.design.speaker.settings import AUDIBILITY, DesignSettings
from equalizer.design.speaker.wiring import inverted_warning, wired_backwards
from equalizer.dsp import noise
from equalizer.dsp.audibility import audibility
from equalizer.dsp.correction import ChannelFilter, filtered
from equalizer.dsp.response import Response
from equalizer.dsp.seat import SeatView, seat_view
from equalizer.dsp.waveform import focus, is_upside_down
from equalizer.dsp.windows import Window
from equalizer.progress import Progress

_SHARP_ENOUGH = 0.99
_MORE_BUDGET = f" {Cure.MORE_BUDGET}"


@dataclass
class _Attempt:
    """One choice of window and band, and what came of it. Dictionaries are by channel, from 0."""

    window: Window
    band_hz: Band
    seats: dict[int, list[SeatView]]
    notes: list[str]
    filters: dict[int, ChannelFilter] = field(default_factory=dict)
    fits: dict[int, search.ChannelFit] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def assessments(self) -> list[harm.Assessment]:
        return [
            harm.assess(one, self.filters.get(channel, ChannelFilter()), self.band_hz, channel, position)
            for channel, seats in self.seats.items()
            for position, one in enumerate(seats)
        ]


class CascadeDesigner:
    def __init__(self, responses: Sequence[Response], settings: DesignSettings, progress: Progress) -> None:
        self.responses, self.settings, self.progress = responses, settings, progress
        self.rate, self.channel_count = responses[0].sample_rate, responses[0].channel_count
        progress("Choosing the band", 0)
        self.plan: BandPlan = plan_band(responses, settings.band_hz)
        self.channels = [channel for channel in range(self.channel_count) if channel not in self.plan.followers]
        self._steps = itertools.count(1)

    def run(self) -> Proposal:
        untouched = self._prepare(Window(self.settings.gate_ms), self.plan.band_hz)
        targets = self._targets(untouched)
        audible = max(audibility(t.frequency_hz, t.measured * 1e3 / self.rate).max() for t in targets) >= 1
        if not audible and self.settings.tolerance_ms == AUDIBILITY:
            return self._finish(untouched, "No correction needed: the delay is already below audibility.")
        if all(self._is_flat(target) for target in targets):
            return self._finish(untouched, "No correction needed: the delay is already flat within the tolerance.")

        inaudible = "" if audible else " The delay was already below audibility, so expect a subtle change at most."
        retreats: list[str] = []
        for attempt in self._attempts(untouched, targets):
            results = attempt.assessments()
            seats = [one for seats in attempt.seats.values() for one in seats]
            filters = [attempt.filters[result.channel - 1] for result in results]
            damage = harm.find_harm(results, seats, filters, any_band=self.settings.band_hz is None)
            damage = damage or harm.find_cancellation(self.responses, self._every_filter(attempt))
            if damage:
                retreats.append(f"Rejected a design for {describe(attempt.band_hz)}: {damage}.")
                continue
            if not harm.is_worthwhile(results):
                untouched.notes += retreats
                if attempt.band_hz != untouched.band_hz and not retreats:
                    return self._finish(untouched, f"No correction: this budget would gain too little.{_MORE_BUDGET}")
                if not audible:
                    return self._finish(untouched, "No correction needed: the delay is already below audibility.")
                return self._finish(untouched, "No correction: a filter that is safe would gain too little.")
            attempt.notes += retreats
            if retreats and not any(Cure.USE_MUSIC in note for note in attempt.notes):
                attempt.notes.append(Cure.USE_MUSIC)
            spread = "{:.3f} to {:.3f} ms".format(*np.mean([result.spread_ms for result in results], axis=0))
            sharpness = "{:.2f} to {:.2f}".format(*np.mean([result.focus for result in results], axis=0))
            gentler = "Fell back to a gentler correction. " if retreats else ""
            verdict = (
                f"Corrects {describe(attempt.band_hz)}. Predicted: the delay's spread goes from {spread}, "
                f"and the pulse's focus from {sharpness} (1 is perfect)."
            )
            return self._finish(attempt, gentler + verdict + inaudible, results)
        untouched.notes += retreats
        reason = "every design tried would make the sound worse" if retreats else "the budget covers none of the band"
        return self._finish(untouched, f"No correction: {reason}.{_MORE_BUDGET * (not retreats)}")

    def _is_flat(self, target: Target) -> bool:
        if search.miss(target.measured, search.tolerance_samples(target, self.settings.tolerance_ms)) > 1:
            return False
        asked_for_less = self.settings.tolerance_ms is not None
        return asked_for_less or focus(target.sound.samples, self.rate, target.band_hz) >= _SHARP_ENOUGH

    def _prepare(self, window: Window, band_hz: Band) -> _Attempt:
        seats = {
            channel: [
                seat_view(response, channel, window, self.settings.target, band_hz) for response in self.responses
            ]
            for channel in self.channels
        }
        return _Attempt(window, band_hz, seats, [f"The window keeps {window}."])

    def _groups(self, attempt: _Attempt, without: int | None = None) -> list[list[SeatView]]:
        """The seats behind each filter, optionally leaving one position out."""
        groups = [[one for index, one in enumerate(seats) if index != without] for seats in attempt.seats.values()]
        return [[one for group in groups for one in group]] if self.settings.linked else groups

    def _target(self, seats: Sequence[SeatView], band_hz: Band) -> Target:
        by_hand = bool(self.settings.gate_ms or self.settings.band_hz)
        return Target(shared_sound(seats), band_hz, self.plan.hold_hz, trust_bass=by_hand)

    def _targets(self, attempt: _Attempt) -> list[Target]:
        return [self._target(group, attempt.band_hz) for group in self._groups(attempt)]

    def _attempts(self, untouched: _Attempt, targets: list[Target]) -> Iterator[_Attempt]:
        """Fitted designs, each gentler than the last: less bass, and a window that lets in less of the room."""
        low, unaffordable = affordable_low_edge(targets, self.settings)
        window, high = untouched.window, self.plan.band_hz[1]
        left_out = [unaffordable] if unaffordable else []
        untouched.notes += left_out

        def fitted(window: Window, low: float) -> _Attempt:
            if (window, low) == (untouched.window, untouched.band_hz[0]):
                return self._fit(_Attempt(window, (low, high), untouched.seats, untouched.notes[:1]), targets)
            attempt = self._prepare(window, (low, high))
            attempt.notes += left_out
            return self._fit(attempt, self._targets(attempt))

        for retreat in range(4):
            if high < (2 if retreat or left_out else 1) * low:
                return
            attempt = fitted(window, low)
            if not retreat and self.settings.band_hz is None and (raised := resolvable_low_edge(attempt.fits.values())):
                low = raised[0]
                left_out.append(raised[1])
                attempt = fitted(window, low)
            yield attempt
            low = noise.round_hz(2.5 * low)
            window = Window(window.gate_ms and max(0.6 * window.gate_ms, 0.2), round(0.85 * window.cycles, 1))

    def _tick(self) -> None:
        # The number of fits is not known in advance, so the bar slows as it fills.
        self.progress("Fitting sections", 1 - 0.8 ** (next(self._steps) / len(self.channels)))

    def _set_filters(self, attempt: _Attempt, filters: list[ChannelFilter], inverted: list[bool]) -> None:
        """`filters` are as for speakers that are wired right."""
        for channel, (own, backwards) in zip(self.channels, itertools.cycle(zip(filters, inverted, strict=True))):
            attempt.filters[channel] = replace(own, polarity=-own.polarity) if backwards else own
            if backwards:
                attempt.warnings.append(inverted_warning(channel))
        attempt.filters |= dict.fromkeys(self.plan.followers, filters[inverted.index(False)])

    def _every_filter(self, attempt: _Attempt) -> list[ChannelFilter]:
        return [attempt.filters.get(channel, ChannelFilter()) for channel in range(self.channel_count)]

    def _fit(self, attempt: _Attempt, targets: list[Target]) -> _Attempt:
        inverted = wired_backwards(
            [t.sound.samples for t in targets],
            self.plan.plays_hz if self.settings.band_hz else attempt.band_hz,
            self.responses[0],
            self.plan.followers,
        )
        if self.settings.method != "cascade":
            from equalizer.design.speaker.cascade.paper_on_target import fit_by_paper  # imports scipy.optimize

            sections = fit_by_paper(targets, self.settings)
            fitted = [ChannelFilter(sos=sos) for sos in sections]
            # These methods ignore the phase, so the majority's pulse decides which way up all of them are.
            down = [
                is_upside_down(filtered(f, t.sound.samples, self.rate), self.rate, t.band_hz)
                for f, t in zip(fitted, targets, strict=True)
            ]
            polarity = -1 if 2 * sum(map(operator.ne, down, inverted)) > len(down) else 1
            self._set_filters(attempt, [replace(own, polarity=polarity) for own in fitted], inverted)
            return attempt
        fitter = search.Search(targets, inverted, self.settings, self._tick)
        fits = fitter.run()
        attempt.fits = dict(zip(self.channels, itertools.cycle(fits)))
        # An odd number of half turns leaves the pulse upside down. All that are wired alike share that number's parity.
        polarity = -1 if fits[inverted.index(False)].half_turns % 2 else 1
        self._set_filters(attempt, [ChannelFilter(sos=fit.cascade.sos, polarity=polarity) for fit in fits], inverted)
        count = max(len(fit.cascade.centre) for fit in fits)
        left = max(np.ptp(fit.outcome.delay) for fit in fits) / 2 * 1e3 / self.rate
        if fitter.reached(fits):
            attempt.notes.append(
                f"{count} sections are about the fewest that reach the tolerance: ±{left:.3f} ms left."
            )
        else:
            attempt.notes.append(f"{count} sections leave ±{left:.3f} ms, short of the tolerance. {Cure.GO_FURTHER}")
        return attempt

    def _left_out_focus(self, attempt: _Attempt, channel: int, position: int) -> float:
        """Design again, at the same size, as if this position had not been measured."""
        group = self._groups(attempt, position)[0 if self.settings.linked else self.channels.index(channel)]
        target, fit = self._target(group, attempt.band_hz), attempt.fits[channel]
        sections = len(fit.cascade.centre)
        offset = target.offset_for(sections)
        cascade = search.fit_one(target, sections, offset, target.half_turn_choices(offset)[0], free_offset=True)
        whole = attempt.seats[channel][position].whole
        return focus(filtered(ChannelFilter(sos=cascade.sos), whole, self.rate), self.rate, attempt.band_hz)

    def _finish(self, attempt: _Attempt, verdict: str, results: list[harm.Assessment] | None = None) -> Proposal:
        results = results or attempt.assessments()
        warnings = [*self.plan.warnings, *attempt.warnings] if attempt.filters else []
        if attempt.fits and len(self.responses) > 1:
            for index, result in enumerate(results):
                self.progress("Leaving each position out", index / len(results))
                sharpness = self._left_out_focus(attempt, result.channel - 1, result.position - 1)
                results[index] = replace(result, left_out_focus=sharpness)
        return Proposal(
            filters=self._every_filter(attempt),
            plan=self.plan,
            band_hz=attempt.band_hz,
            window=attempt.window,
            verdict=verdict,
            notes=attempt.notes,
            warnings=warnings,
            assessments=results,
        )
