"""The synapses of a pathway that only adds, packed for additions.h."""

from typing import NamedTuple

import numpy as np

from neuro.arrays import Array
from neuro.backends.fused.storage import BUNDLE, aligned


class Bundles(NamedTuple):
    """Where each row starts among the `Bundle`s, and those."""

    starts: Array
    bundles: Array


def bundled(rows: Array, targets: Array, weights: Array, lanes: int) -> Bundles | None:
    """The synapses that have a weight; None if padding outweighs them. `rows` holds starts."""
    synapses = len(targets)
    if not weights.all():
        kept = np.flatnonzero(weights)
        rows, targets, weights = np.searchsorted(kept, rows), targets[kept], weights[kept]
    sizes = np.diff(rows)
    starts = np.zeros(len(rows), np.int32)
    np.cumsum(-(-sizes // BUNDLE), out=starts[1:])
    count = int(starts[-1])
    if not (count * BUNDLE <= 2 * synapses < 2**28 and np.isfinite(weights).all()):
        return None
    places = np.repeat(BUNDLE * starts[:-1].astype(np.intp) - rows[:-1], sizes)
    places += np.arange(len(targets))
    # Padding adds 0 to a few neurons in turn, so that no addition waits for the one before.
    spare = np.arange(BUNDLE, dtype=np.uint32) % np.uint32(int(targets.max(initial=0)) + 1)
    bundles = aligned(count, [("targets", np.uint32, BUNDLE), ("weights", weights.dtype, BUNDLE)])
    for field, values, padded in (
        ("targets", targets.astype(np.uint32) * np.uint32(lanes), np.tile(spare * lanes, count)),
        ("weights", weights, np.zeros(count * BUNDLE, weights.dtype)),
    ):
        padded[places] = values
        bundles[field] = padded.reshape(count, BUNDLE)
    return Bundles(starts, bundles)
