"""REW's project: serialised Java objects, one `MeasData` for each measurement."""

import contextlib
import datetime
import math
from functools import partial
from typing import Any

import numpy as np

from equalizer import checks
from equalizer.dsp.noise import round_hz
from equalizer.dsp.response import NO_REFERENCE, ZERO_MOVED, Response
from equalizer.errors import InputError
from equalizer.formats.responses.projects.java_stream import JavaObject, read_objects
from equalizer.formats.responses.projects.project import Entry, Project, plain_name
from equalizer.formats.responses.rew_timing import with_offset, with_stated_timing

MARK = b"\xac\xed\x00\x05"
MAX_BYTES = 1_000_000_000  # a measurement takes 1 to 10 MB
_TITLE = b"REW Measurement Data File"
_REFERENCES = {"LOOPBACK": "loopback", "ACOUSTIC": "acoustic", "NONE": NO_REFERENCE}
Fields = dict[str, Any]


def parse(data: bytes) -> Project:
    if _TITLE not in data[:100]:
        raise InputError("This is a Java program's data, but not REW's measurements. In REW, save them as a .mdat.")
    measurements = [found.fields for found in read_objects(data) if found.class_name == "roomeqwizard.MeasData"]
    return Project([Entry(plain_name(_text(one, "shortDesc")), [partial(_response, one)]) for one in measurements])


def _inside(fields: Fields, name: str) -> Fields:
    value = fields.get(name)
    return value.fields if isinstance(value, JavaObject) else {}


def _text(fields: Fields, name: str) -> str:
    value = fields.get(name)
    return value if isinstance(value, str) else ""


def _number(fields: Fields, name: str) -> float:
    """Zero if this version of REW did not store it."""
    value = fields.get(name)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else 0.0


def _response(measurement: Fields) -> Response:
    about = _inside(measurement, "irData")
    impulse = _inside(about, "ir")
    samples, interval_s = impulse.get("data"), _number(impulse, "T")  # `sampleRate` can differ, and is then wrong
    if not isinstance(samples, np.ndarray) or not interval_s:
        raise InputError(
            "It has no impulse response that we can read, as with an RTA capture or an imported table. If it has "
            "phase, export it from REW as text."
        )
    if _number(about, "minPhase"):
        raise InputError("It is a minimum-phase copy, which has lost the delay that we correct. Take the original.")
    rate = round(checks.number("The sample rate", 1 / interval_s, checks.LOWEST_RATE - 1, checks.HIGHEST_RATE + 1))
    swept = round_hz(_number(about, "startFreq")), min(round_hz(_number(about, "endFreq")), rate / 2)
    mode = _text(measurement, "timingReferenceMode").split("_")[0]
    response = Response(
        samples=samples,
        sample_rate=rate,
        start_s=_number(impulse, "startTime"),
        timing_reference=_REFERENCES.get(mode),
        band_hz=swept if 0 <= swept[0] < swept[1] else None,
        details=_details(measurement, about),
    )
    if "timingOffset" in about and response.timing_reference:  # the notes say it too, but people edit those
        return with_offset(response, _number(about, "timingOffset") * 1e3)
    return with_stated_timing(response, f"{_text(measurement, 'sourceFileFormat')}\n{_text(measurement, 'measNotes')}")


def _details(measurement: Fields, about: Fields) -> dict[str, str | float | bool]:
    details: dict[str, str | float | bool] = {}
    if moved_s := _number(about, "cumulativeStartTimeOffset"):  # by REW's "Offset t=0"
        details[ZERO_MOVED] = moved_s * 1e3
    if stamp_ms := _number(measurement, "sourceFileDate"):
        with contextlib.suppress(ValueError, OverflowError, OSError):
            details["date"] = datetime.datetime.fromtimestamp(stamp_ms / 1e3, datetime.UTC).isoformat(
                timespec="seconds"
            )
    return details
