"""Responses in every format that we read, and in the two that we write."""

from equalizer.formats.responses.reader import read_microphone, read_response
from equalizer.formats.responses.stored import measurement_bytes, write_response

__all__ = ["measurement_bytes", "read_microphone", "read_response", "write_response"]
