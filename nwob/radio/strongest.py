"""The strongest signal at each pixel, and whose it is."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nwob.radio.signals import Floats, Indices, Signals

_LINKS_AT_ONCE = 1 << 20


def strongest(
    signals: Signals, incidence: sparse.csc_array, active: Indices, asked: NDArray[np.bool_]
) -> tuple[Indices, Floats]:
    """For each pixel that is `asked` about, the strongest of the active transmitters that reach it, and its dBm.

    Every other pixel, and one that none reaches, gets -1 and NaN.
    """
    server, best = np.full(len(asked), -1), np.full(len(asked), -np.inf)
    batch = np.cumsum(np.diff(incidence.indptr)[active]) // _LINKS_AT_ONCE
    for some in np.split(active, np.flatnonzero(np.diff(batch)) + 1):
        reach = incidence[:, some]
        keep = asked[reach.indices]
        pixels, senders = reach.indices[keep].astype(np.int64), np.repeat(some, np.diff(reach.indptr))[keep]
        dbm = signals.received_dbm(pixels, senders)
        np.maximum.at(best, pixels, dbm)
        leads = dbm == best[pixels]
        server[pixels[leads]] = senders[leads]
    return server, np.where(server >= 0, best, np.nan)
