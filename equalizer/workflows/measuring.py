"""`sweep` and `measure`."""

from collections.abc import Callable, Iterator

from equalizer import checks
from equalizer.audio.device import Device
from equalizer.dsp.sweep import Sweep
from equalizer.errors import naming
from equalizer.formats.audio_file import read_audio, write_wav
from equalizer.formats.files import PathLike
from equalizer.formats.responses import read_microphone
from equalizer.measure.deconvolve import Measurement
from equalizer.measure.in_turn import measure_turns
from equalizer.measure.input_choice import measure_best_input
from equalizer.measure.session import Rig, at_level, check_level, measure_once
from equalizer.measure.stimulus import SweepSettings, make_sweep, measurable_shape
from equalizer.progress import Progress, Tell, quiet, silent


def write_sweep(
    path: PathLike, settings: SweepSettings | None = None, *, rate_hz: int = 48000, overwrite: bool = False
) -> float:
    """Write the stimulus as a 24-bit WAV, to play from any source. Returns its length in seconds.

    Without `settings` it is mono, which players send to every speaker. With several speakers, or any but the
    first, it has a channel for each output.
    """
    sweep = make_sweep(settings, rate_hz=rate_hz)
    write_wav(path, sweep.samples, sweep.sample_rate, "PCM_24", purpose="sweep", overwrite=overwrite)
    return len(sweep.samples) / sweep.sample_rate


def measure_recording(
    sweep: PathLike,
    recording: PathLike,
    *,
    mic_channel: int | None = None,
    loopback_channel: int | None = None,
    reference: int | None = None,
    mic_calibration: PathLike | None = None,
) -> Measurement:
    """A measurement from a sweep file, ours or another tool's, and a recording of it at any rate.

    `mic_channel` is by default the microphone with the best signal to noise; a loopback wire is passed over.
    `reference` names the output that played the markers, which ties time zero to their arrival. A sweep that was
    played several times gives a channel for each, in order of time. The result's `notes` say what was found.
    """
    microphone = read_microphone(mic_calibration) if mic_calibration else None
    with naming(sweep):
        stimulus = Sweep.from_samples(*read_audio(sweep))
    samples, rate = read_audio(recording)

    def measure(channel: int) -> Measurement:
        return measure_turns(stimulus, samples, rate, channel, loopback_channel, reference, microphone)

    with naming(recording):
        return measure_best_input(samples, checks.sample_rate(rate), measure, mic_channel, loopback_channel)


def ready_rig(
    device: Device,
    sweep: SweepSettings | None,
    progress: Progress,
    tell: Tell,
    mic_channel: int = 1,
    loopback_channel: int | None = None,
    mic_calibration: PathLike | None = None,
) -> Rig:
    """Name the devices and check the level quietly, before anything loud is played."""
    microphone = read_microphone(mic_calibration) if mic_calibration else None
    rig = Rig(device, sweep or SweepSettings(), mic_channel, loopback_channel, microphone)
    measurable_shape(rig.sweep, device.sample_rate, rig.inputs)
    if rig.sweep.band_hz:
        checks.audio_band(rig.sweep.band_hz, device.sample_rate)
    tell(f"Playing on {device.output_name!r} and recording from {device.input_name!r} at {device.sample_rate} Hz.")
    level = check_level(rig, progress)
    lowered = (
        " That is lower than asked, so that the input does not clip." if level.level_db < rig.sweep.level_db else ""
    )
    tell(
        f"Level check: noise {level.noise_dbfs:.0f} dBFS. Sweeping at {level.level_db:g} dB, which should peak "
        f"near {level.expected_peak_dbfs:.0f} dBFS.{lowered}"
    )
    return at_level(rig, level)


def at_positions(
    rig: Rig, positions: int, move: Callable[[int], None] | None, progress: Progress
) -> Iterator[Measurement]:
    for position in range(1, positions + 1):
        if position > 1 and move:
            move(position)
        yield measure_once(rig, progress, activity=f"Measuring position {position}" if positions > 1 else "Measuring")


def measure_response(
    device: Device,
    sweep: SweepSettings | None = None,
    *,
    mic_channel: int = 1,
    loopback_channel: int | None = None,
    mic_calibration: PathLike | None = None,
    progress: Progress = silent,
    tell: Tell = quiet,
) -> Measurement:
    """Check the level, then measure every speaker in one stream. `device` is a SoundCard or a SimulatedDevice."""
    return measure_once(
        ready_rig(device, sweep, progress, tell, mic_channel, loopback_channel, mic_calibration), progress
    )
