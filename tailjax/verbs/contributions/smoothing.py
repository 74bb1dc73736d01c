"""Sharing each day's part in a VaR among the days with losses of about the same size."""

import numpy as np

from tailjax.files.frames.floats import Floats

_FIRST_GROUP = 8


def over_ranks(sensitivities: Floats, descending: Floats) -> Floats:
    """`sensitivities` on sorted losses, made linear in the loss within groups of ranks that double.

    An exact derivative puts much weight on single days, such as the threshold's, so it inherits
    whatever each asset happened to do on them. Within each group the sums of the sensitivities and
    of derivative × loss are kept, so the contributions still add up to the VaR.
    """
    result = np.zeros_like(sensitivities)
    first, stop = 0, _FIRST_GROUP
    while first < descending.shape[-1]:
        losses, part = descending[..., first:stop], sensitivities[..., first:stop]
        seen = np.isfinite(losses)
        count = np.maximum(seen.sum(-1, keepdims=True), 1)
        centred = np.where(seen, losses - losses.sum(-1, keepdims=True, where=seen) / count, 0)
        spread = np.sum(centred**2, -1, keepdims=True)
        varies = spread > 1e-20 * np.sum(losses**2, -1, keepdims=True, where=seen)
        tilt = np.sum(part * centred, -1, keepdims=True) / np.where(varies, spread, np.inf)
        result[..., first:stop] = seen * part.sum(-1, keepdims=True) / count + tilt * centred
        first, stop = stop, 2 * stop
    return result
