from support.signals import RATE, cascade

from equalizer import ChannelFilter, Correction
from equalizer.workflows.designing import size_note


def note(*counts):
    return size_note(Correction(sample_rate=RATE, channels=[ChannelFilter(sos=cascade(count)) for count in counts]))


def test_channels_of_one_size_are_named_together():
    assert note(4, 4) == "The filter has 4 sections at 48000 Hz, and adds 0.00 ms of latency."
    assert note(4, 2, 4).endswith("of latency. Channels 1 and 3 have 4 sections. Channel 2 has 2 sections.")
