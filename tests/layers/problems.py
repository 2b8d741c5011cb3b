"""Problems for the layers' tests, whose leading axes broadcast to (2, 3)."""

import numpy as np

import qpfast


def broadcast_data(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(2, 1, 3, 3))
    data = {"H": np.eye(3) + root @ root.swapaxes(-1, -2), "g": 4 * rng.normal(size=(2, 3, 3))}
    data |= {"A": rng.normal(size=(3, 4, 3)), "lb": np.array(-0.8), "ub": rng.uniform(0.5, 1, 3)}
    data |= {"lbA": -rng.uniform(0.2, 1, (3, 1)), "ubA": rng.uniform(0.2, 1, (2, 1, 4))}
    return data | {name: rng.uniform(0.5, 2, 4) for name in ("soft_linear", "soft_quadratic")}


def single_solves(data):
    shapes = {"H": (3, 3), "A": (4, 3), "g": (3,), "lb": (3,), "ub": (3,)}
    whole = {name: np.broadcast_to(value, (2, 3, *shapes.get(name, (4,)))) for name, value in data.items()}
    x = [qpfast.solve(**{name: value[index] for name, value in whole.items()}).x for index in np.ndindex(2, 3)]
    return np.reshape(x, (2, 3, 3))


def count_batches(monkeypatch):
    """Return a list that gets the size of each batch that is made."""
    from qpfast.core.batch.batch import Batch

    sizes, take = [], Batch.take
    monkeypatch.setattr(
        Batch, "take", lambda self, stacks, room: (sizes.append(stacks.count), take(self, stacks, room))
    )
    return sizes
