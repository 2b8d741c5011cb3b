"""What befalls every kind of object: outliers, input that must be refused, and copies."""

import copy
import pickle

import numpy as np

import qpfast

PAUSED = ("iteration_limit", "time_limit")
VAST = 10**13  # entries; beyond any allocator, so that an attempt to copy them fails without filling the memory

quietly = np.errstate(all="ignore")  # for the judges only: a warning from the product is a finding


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def outlier_size(rng):
    """From 1e3 to 1e300. Half are below 1e20, where most answers can still be checked."""
    return 10.0 ** rng.uniform(3, pick(rng, [20, 300]))


def with_outlier(rng, value):
    """Replace one entry, or scale them all."""
    value, size = np.array(value, float), outlier_size(rng)
    if rng.random() < 0.3:
        return np.where(np.isinf(value), value, value.clip(-1e6, 1e6) * size)
    value.flat[rng.integers(value.size)] = pick(rng, [-1, 1]) * size
    return value


def spoiled(rng, value, may_be_infinite=False):
    """Return what no argument in the place of `value` may be."""
    value, kind = np.array(value, float, ndmin=1), rng.integers(6)
    if rng.random() < 0.03:
        return np.broadcast_to(1.0, (round(VAST ** (1 / value.ndim)),) * value.ndim)
    if kind == 0:
        return np.ones([length + 101 for length in value.shape])
    if kind == 1:
        return value + 1j
    if kind == 2:
        return "much"
    value.flat[rng.integers(value.size)] = np.nan if may_be_infinite else pick(rng, [np.nan, np.inf, -np.inf])
    return value


def assert_refused(call, **arguments):
    try:
        call(**arguments)
    except qpfast.NoSolutionError as error:
        raise AssertionError(f"bad input was taken for a problem without a solution: {arguments}") from error
    except qpfast.QPFastError:
        return
    raise AssertionError(f"bad input was accepted: {arguments}")


def copied(rng, original):
    return pick(rng, [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])(original)
