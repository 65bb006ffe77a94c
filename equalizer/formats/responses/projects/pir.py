"""ARTA's impulse response: an 80-byte header, float32 samples, and then the user's notes."""

import struct

import numpy as np

from equalizer.dsp.response import MAX_SAMPLES, Response
from equalizer.errors import InputError

MARK = b"PIR\0"
MAX_BYTES = 4 * MAX_SAMPLES
_HEADER = struct.Struct("<24x i i 48x")  # the rate in Hz, and the number of samples


def parse(data: bytes) -> Response:
    if len(data) < _HEADER.size:
        raise InputError("This ARTA file ends inside its header. Save it again.")
    rate, length = _HEADER.unpack_from(data)
    held = (len(data) - _HEADER.size) // 4
    if not 0 < length <= held:
        raise InputError(f"This ARTA file promises {length:,} samples, and holds {held:,}. Save it again.")
    return Response(samples=np.frombuffer(data, "<f4", length, _HEADER.size), sample_rate=rate)
