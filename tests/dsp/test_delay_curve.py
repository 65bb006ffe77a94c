import numpy as np
import pytest
from scipy import signal
from support.signals import RATE, crossovers, delay_ms, pulse, response

import equalizer
from equalizer.dsp.delay_curve import estimate_delay
from equalizer.dsp.windows import Window


@pytest.mark.parametrize("gate_ms", [None, 5])
def test_a_pure_delay_reads_exactly(gate_ms):
    curve = equalizer.analyze(response(signal.unit_impulse(20000, 10000)), gate_ms=gate_ms).channels[0]
    np.testing.assert_allclose(curve.group_delay_ms * 48, 10000, atol=1e-6)
    assert curve.bulk_delay_ms == pytest.approx(10000 / 48)


@pytest.mark.parametrize("scale", [1, -0.0002])
@pytest.mark.parametrize("lead", [0, 6, 105600])
def test_the_delay_is_scipys_wherever_the_peak_lies(lead, scale):
    sos = crossovers(300, 3000)
    curve = equalizer.analyze(response(scale * pulse(sos, lead, lead + 20000)), band_hz=(200, 16000)).channels[0]
    np.testing.assert_allclose(curve.group_delay_ms, delay_ms(sos, curve.frequency_hz) + lead / 48, atol=0.004)


def test_nulls_make_no_spikes():
    comb = signal.unit_impulse(4096, 100) + 0.999 * signal.unit_impulse(4096, 148)
    curve = equalizer.analyze(response(comb), band_hz=(100, 16000), gate_ms=10).channels[0]
    assert signal.group_delay((comb, 1), [500], fs=RATE)[1][0] / 48 < -900
    np.testing.assert_allclose(curve.group_delay_ms, 124 / 48, atol=0.05)


def test_minimum_phase_and_excess_come_apart():
    highpass, crossover = signal.butter(2, 80, "high", fs=RATE, output="sos"), crossovers(1500)
    curve = equalizer.analyze(
        response(pulse(np.r_[highpass, crossover], 0)), band_hz=(100, 16000), gate_ms=200
    ).channels[0]
    np.testing.assert_allclose(curve.minimum_phase_ms, delay_ms(highpass, curve.frequency_hz), atol=0.03)
    np.testing.assert_allclose(curve.excess_ms, delay_ms(crossover, curve.frequency_hz), atol=0.03)


def test_the_automatic_window_drops_a_reflection():
    sos = crossovers(2000)
    room = response(pulse(sos) + 0.5 * pulse(sos, 500 + 6 * 48))
    errors = [
        np.abs(curve.group_delay_ms - 500 / 48 - delay_ms(sos, curve.frequency_hz)).max()
        for curve in (equalizer.analyze(room, band_hz=(700, 16000), gate_ms=gate).channels[0] for gate in (None, 50))
    ]
    assert errors[0] < 0.01 and errors[1] > 1


def test_the_automatic_window_follows_a_driver_that_is_many_cycles_early():
    taps = signal.firwin(201, 4000, fs=RATE)
    horn = np.pad(taps, (500 + 144, 4000 - 144)) * 8 + np.pad(signal.unit_impulse(201, 100) - taps, (500, 4000))
    curve = equalizer.analyze(response(horn), band_hz=(1000, 16000)).channels[0]
    assert curve.group_delay_ms[0] - curve.group_delay_ms[-1] == pytest.approx(3, abs=0.05)


def test_the_uncertainty_is_the_scatter_that_noise_causes(random):
    hz, clean = np.array([1000.0, 3000, 9000]), pulse(crossovers(2000), length=24000)
    curves = [
        estimate_delay(response(clean + 1e-4 * random.standard_normal(24000)), 0, hz, Window(20)) for _ in range(25)
    ]
    ratio = np.std([c.group_delay_ms for c in curves], axis=0) / np.mean([c.uncertainty_ms for c in curves], axis=0)
    assert (ratio > 0.5).all() and (ratio < 2).all()


def test_a_windowed_response_belongs_to_its_caller():
    samples = pulse(crossovers(500))
    first = Window().apply(samples, RATE)[0]
    kept = first.copy()
    first *= 0
    assert kept.any() and np.array_equal(Window().apply(samples, RATE)[0], kept)
