"""The helpers for ragged arrays, against NumPy."""

import numpy as np
import pytest

from pomdpfsc.support.arrays import gather, group_sums, numbered, owners, starts


@pytest.mark.parametrize("seed", range(5))
def test_groups_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 4, 30)
    start, owner = starts(counts), np.repeat(np.arange(30), counts)
    values, chosen = rng.random(len(owner)), rng.integers(0, 30, 10)
    assert np.array_equal(owners(start), owner)
    assert np.array_equal(group_sums(start, values), np.bincount(owner, values, 30))
    items = np.concatenate([np.flatnonzero(owner == each) for each in chosen])
    assert np.array_equal(gather(start, chosen)[1], items)


@pytest.mark.parametrize("size", [1, 63, 64, 65, 1000, 10**12])
def test_keys_are_numbered_as_by_sorting(size):
    keys = np.append(np.random.default_rng(0).integers(0, size, 200), size - 1)
    expected = np.unique(keys, return_inverse=True)
    assert all(map(np.array_equal, numbered(keys), expected))


def test_groups_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="negative size"):
        owners(np.array([0, 5, 2]))
    with pytest.raises(ValueError, match="do not fit"):
        group_sums(np.array([0, 3]), np.ones(2))
