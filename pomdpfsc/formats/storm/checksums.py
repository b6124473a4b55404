"""Checksums of a model. `built_checksums` takes Storm's, and `confirmation` compares ours."""

import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pomdpfsc.formats.storm.names import restored
from pomdpfsc.support.arrays import Floats, Indices, Mask

Checksums = dict[str, Floats]


def probe(states: int) -> Floats:
    """A fixed random weight for each of Storm's states."""
    return np.random.default_rng(0).uniform(1, 2, states)


def weight(name: str) -> float:
    """A weight for an action's name, without what conversion adds to make names distinct."""
    return 1 + zlib.crc32(re.sub(r"^_\d+(#\d+)?$|#\d+$", "", restored(name)).encode()) / 2**32


def point_for(parameters: Iterable[str]) -> list[float]:
    """Values at which polynomials lose few digits."""
    return [0.2 * weight(name) for name in parameters]


@dataclass(eq=False)
class ModelChecksums:
    """Each choice has these quantities: "probabilities", the mean of the probe over its successors;
    "successors", the plain sum; and one for each reward structure.

    For each state in `sample`, `means` has their mean over its choices, which are weighted by name
    if `weighted`. For every state, `least` and `most` have the extremes that Storm's model checker
    found, if it can check such a model.
    """

    states: int
    initial: Indices
    sample: Indices
    weighted: Mask
    labels: dict[str, Mask]
    means: Checksums
    tolerance: float
    least: Checksums = field(default_factory=dict)
    most: Checksums = field(default_factory=dict)


def reward_key(name: str) -> str:
    return f'rewards "{restored(name)}"'
