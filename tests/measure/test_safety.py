import contextlib
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from support.signals import RATE, linkwitz_riley, pulse

import equalizer
from equalizer.measure.level_noise import level_noise
from equalizer.measure.session import Rig, check_level
from equalizer.progress import silent


class Spy(equalizer.SimulatedDevice):
    def __init__(self, gain):
        super().__init__([np.array([gain])])
        self.peaks = []

    def play_record(self, stimulus, *rest):
        self.peaks.append(20 * np.log10(np.abs(stimulus).max()))
        return super().play_record(stimulus, *rest)


def test_the_default_sweep_is_quiet_and_faded():
    equalizer.write_sweep("sweep.wav")
    samples = soundfile.read("sweep.wav")[0]
    edges = np.flatnonzero(np.diff(np.convolve(samples != 0, np.ones(100), "same") > 0))
    assert np.abs(samples).max() <= 0.1001 and len(edges) == 6
    assert all(np.abs(samples[edge - 60 : edge + 60]).max() < 0.002 for edge in edges)


def test_a_band_limit_protects_a_tweeter_from_the_markers_too():
    equalizer.write_sweep("sweep.wav", equalizer.SweepSettings(band_hz=(2000, 20000)))
    power = np.abs(np.fft.rfft(samples := soundfile.read("sweep.wav")[0])) ** 2
    assert power[np.fft.rfftfreq(len(samples), 1 / RATE) < 1500].sum() < 1e-8 * power.sum()


def test_nothing_loud_is_played_to_a_deaf_microphone():
    device = Spy(0.0)
    with pytest.raises(equalizer.EqualizerError, match="heard nothing"):
        equalizer.measure_response(device)
    assert device.peaks == [pytest.approx(-35, abs=0.1)]


def test_the_level_is_lowered_for_a_hot_input():
    device, said = Spy(20.0), []
    result = equalizer.measure_response(device, equalizer.SweepSettings(seconds=1), tell=said.append)
    assert device.peaks[1] < -31 and np.abs(result.recording).max() < 0.55
    assert "simulated loudspeaker" in said[0] and "lower than asked" in said[1]


def test_a_dead_speaker_is_named():
    device = equalizer.SimulatedDevice([np.array([0.5]), np.array([0.0])])
    with pytest.raises(equalizer.EqualizerError, match="Speaker 2 is silent"):
        equalizer.measure_response(device, equalizer.SweepSettings(speakers=(1, 2), seconds=1))


@pytest.mark.parametrize(
    "settings", [{"level_db": 0}, {"speakers": (1, 1)}, {"seconds": 60, "repeats": 16}, {"band_hz": (900, 100)}]
)
def test_unsafe_or_senseless_settings_are_refused(settings):
    with pytest.raises(equalizer.InputError):
        equalizer.SweepSettings(**settings)


class Outputs(equalizer.SimulatedDevice):
    def __init__(self, *gains):
        super().__init__([np.array([gain]) for gain in gains])
        self.loudest_db = -200

    def play_record(self, stimulus, *rest):
        self.loudest_db = max(self.loudest_db, 20 * np.log10(np.abs(stimulus).max()))
        return super().play_record(stimulus, *rest)


@pytest.mark.parametrize(
    ("gains", "settings", "name"),
    [
        ((0.5, 0), {"speakers": (1, 2)}, "Speaker 2"),
        ((0, 0.5), {"speakers": (1, 2)}, "Speaker 1"),
        ((0.5, 0.0005, 0.5), {"speakers": (3, 2, 1)}, "Speaker 2"),
        ((0.5, 0), {"reference": 2}, "The reference, output 2,"),
    ],
)
def test_nothing_loud_is_played_while_any_output_is_dead(gains, settings, name):
    device = Outputs(*gains)
    with pytest.raises(equalizer.EqualizerError, match=f"{name} is silent"):
        equalizer.measure_response(device, equalizer.SweepSettings(seconds=1, **settings))
    assert device.loudest_db < -34.9


def test_a_loud_reference_lowers_the_level():
    result = equalizer.measure_response(Outputs(1, 20), equalizer.SweepSettings(seconds=1, reference=2))
    assert np.abs(result.recording).max() < 0.55


@pytest.mark.parametrize("wired", [True, False])
def test_a_reference_on_a_loopback_is_listened_for_there(wired):
    class Looped(Outputs):
        input_channels = 2

        def play_record(self, stimulus, inputs, *rest):
            heard = super().play_record(stimulus, 1, *rest)
            wire = np.pad(stimulus[:, 1] * wired, (100, len(heard.samples) - len(stimulus) - 100))
            return replace(heard, samples=np.column_stack([heard.samples, wire]))

    device, sweep = Looped(0.5, 0), equalizer.SweepSettings(seconds=1, reference=2)
    with contextlib.nullcontext() if wired else pytest.raises(equalizer.EqualizerError, match="loopback on input 2"):
        equalizer.measure_response(device, sweep, loopback_channel=2)
    assert (device.loudest_db > -21) == wired


@pytest.mark.parametrize("count", [1, 2])
def test_a_slow_output_is_not_taken_for_a_dead_one(count):
    device = equalizer.SimulatedDevice([np.pad([0.5], (round(0.73 * RATE), 0))] * count)
    assert check_level(Rig(device, equalizer.SweepSettings(speakers=(1, 2)[:count])), silent).level_db == -20


def test_a_subwoofer_under_hiss_is_measured():
    sub = 0.2 * pulse(linkwitz_riley(80, "low"), 0, 9000)
    result = equalizer.measure_response(
        equalizer.SimulatedDevice([sub], noise_db=-65), equalizer.SweepSettings(seconds=1)
    )
    assert result.snr_db[0, 0] > 30


def test_the_level_noise_spares_a_tweeter_and_starts_softly():
    noise = level_noise(equalizer.SweepSettings(speakers=(1, 3), level_db=-30, band_hz=(2000, 20000)), 48000)
    power = np.abs(np.fft.rfft(noise[:, 0].astype(float))) ** 2
    assert power[np.fft.rfftfreq(len(noise), 1 / 48000) < 1800].sum() < 1e-8 * power.sum()
    assert np.abs(noise).max(axis=0) == pytest.approx([10**-1.5, 0, 10**-1.5], rel=0.3)
    assert np.abs(noise).max() <= 10**-1.5 * 1.0001 and np.abs(noise[:4800]).max() < 0.02 * 10**-1.5
