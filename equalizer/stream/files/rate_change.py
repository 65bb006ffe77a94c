"""A long stream of blocks at another sample rate, for codecs that lack the input's."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from equalizer.dsp.arrays import Array

_STOP_DB = 120
_TRANSITION = 0.09  # of the lower Nyquist frequency: at 44.1 kHz, flat to 20 kHz


def at_rate(blocks: Iterable[Array], old_rate: int, new_rate: int) -> Iterator[Array]:
    """With no delay, and the same duration rounded up to a whole frame."""
    from scipy import signal  # slow to import, and most files never get here

    common = math.gcd(old_rate, new_rate)
    up, down = new_rate // common, old_rate // common
    count, beta = signal.kaiserord(_STOP_DB, _TRANSITION / max(up, down))
    taps = signal.firwin(count | 1, (1 - _TRANSITION / 2) / max(up, down), window=("kaiser", beta))
    # Stretches begin on frames that both rates share, and overlap by the filter's reach.
    margin = math.ceil(count / 2 / up / down) * down
    skip, pending = margin * up // down, None
    for block in blocks:
        pending = np.concatenate([np.zeros((margin, block.shape[1])) if pending is None else pending, block])
        ready = (len(pending) - 2 * margin) // down * down
        if ready > 0:
            stretch = signal.resample_poly(pending[: ready + 2 * margin], up, down, window=taps)
            yield stretch[skip:-skip]
            pending = pending[ready:]
    if pending is not None:
        yield signal.resample_poly(pending, up, down, window=taps)[skip:]
