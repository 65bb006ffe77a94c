"""A sample of every released format version. These files never change; a new version adds one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.needs import ROOT
from support.signals import uneven_stereo, write

import equalizer
from equalizer.web.labels import labelled
from equalizer.web.store import Store

SAMPLES = ROOT / "tests/samples"


def test_measurement_1():
    response = equalizer.read_response(SAMPLES / "measurement-v1.wav")
    assert response.samples[[10, 20], [0, 1]].tolist() == [1, -0.5]
    assert (response.start_s, response.timing_reference, response.band_hz) == (-0.001, "loopback", (20, 20000))
    assert (response.noise_db == -90).all() and response.details["drift_ppm"] == 12.5


def test_a_newer_measurement_is_refused():
    Path("m.wav").write_bytes((SAMPLES / "measurement-v1.wav").read_bytes().replace(b'"version": 1', b'"version": 9'))
    with pytest.raises(equalizer.InputError, match="Upgrade"):
        equalizer.read_response("m.wav")


def test_settings_1():
    assert equalizer.read_settings(SAMPLES / "settings-v1.yaml") == equalizer.DesignSettings(
        band_hz=(200, 18000),
        gate_ms=6,
        sections=40,
        max_latency_ms=4,
        tolerance_ms="audibility",
        target="excess",
        linked=True,
        rate_hz=96000,
    )


def test_specification_1():
    correction, fit = equalizer.design_from_spec(SAMPLES / "specification-v1.yaml")
    assert correction.sample_rate == 8000 and fit.offset == pytest.approx(1) and fit.max_error < 1e-6


def test_service_state_1(tmp_path):
    shutil.copy(SAMPLES / "state-v1.json", "state.json")
    saved, problem = Store(tmp_path).load()
    assert problem is None
    assert (saved.devices.source_channel, saved.devices.lowest_hz, saved.playback.filter, saved.playback.gain_db) == (
        3,
        40,
        "Sofa",
        -6,
    )


def test_album_journal_1_still_marks_our_own_files():
    for folder in ("in", "out"):
        Path(folder).mkdir()
    write("in/1.wav", np.zeros((100, 2)))
    Path("out/1.wav").write_text("old")
    shutil.copy(SAMPLES / "album-v1.json", "out/.equalizer-album.json")
    assert [result.status for result in equalizer.apply(uneven_stereo(), "in", "out")] == ["written"]
    assert Path("out/1.wav.backup-1").read_text() == "old"  # version 1 saw only a file's ends


def test_album_journal_2_and_a_newer_one():
    for folder in ("in", "out"):
        Path(folder).mkdir()
    write("in/1.wav", np.zeros((100, 2)))
    Path("out/1.wav").write_text("old")
    journal = Path(shutil.copy(SAMPLES / "album-v2.json", "out/.equalizer-album.json"))
    assert [result.status for result in equalizer.apply(uneven_stereo(), "in", "out")] == ["written"]
    assert not list(Path("out").glob("*backup*"))
    journal.write_text('{"version": 3}')
    with pytest.raises(equalizer.InputError, match="Upgrade"):
        equalizer.apply(uneven_stereo(), "in", "out")


def test_service_state_2_adds_only_system_audio(tmp_path):
    loaded = []
    for version in (1, 2):
        shutil.copy(SAMPLES / f"state-v{version}.json", "state.json")
        loaded.append(Store(tmp_path).load()[0].model_dump())
    assert [saved["playback"].pop("system") for saved in loaded] == [False, True] and loaded[0] == loaded[1]


def test_service_state_3_adds_a_subwoofer_and_a_calibration(tmp_path):
    loaded = []
    for version in (2, 3):
        shutil.copy(SAMPLES / f"state-v{version}.json", "state.json")
        loaded.append(Store(tmp_path).load()[0].model_dump())
    added = [[saved["devices"].pop(name) for name in ("subwoofers", "mic_calibration")] for saved in loaded]
    assert added == [[[], None], [[4], "UMIK 90"]] and loaded[0] == loaded[1]


def test_label_1(tmp_path):
    Store(tmp_path).prepare()
    shutil.copy(SAMPLES / "measurement-v1.wav", "measurements/a.wav")
    shutil.copy(SAMPLES / "label-v1.json", "measurements/a.wav.json")
    assert labelled(Store(tmp_path))[0].label.places() == {(2, "Right")}
