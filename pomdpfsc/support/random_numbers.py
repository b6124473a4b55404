"""The key of a seed, from which kernels draw with `random_numbers.pxd`."""

import numpy as np


def key_for(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64)[0])
