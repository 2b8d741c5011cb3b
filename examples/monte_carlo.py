"""Try one controller on many uncertain plants with Dask: python monte_carlo.py [--scheduler ADDRESS].

Without an address it starts a local cluster on the loopback interface. Remote workers need qpfast installed.
"""

import argparse
import copy

import numpy as np
from dask.distributed import Client

import qpfast

A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])


def overshoot(seed: int, mpc: qpfast.MPC) -> float:
    """Park a cart of uncertain mass, with a noisy sensor, and return how far it passes its mark."""
    mass = np.random.default_rng(seed).uniform(0.8, 1.3)
    # Tasks on one worker may share the object that they are sent, and a controller serves one loop at a time.
    run = qpfast.simulate(copy.deepcopy(mpc), [-2, 0], 100, plant=(A, B / mass), measurement_noise=0.005, seed=seed)
    return float(run.y[:, 0].max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", help="the address of a running Dask scheduler")
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()

    mpc = qpfast.MPC(A, B, horizon=20, Q=[1, 0.1], R=0.01, u_min=-1, u_max=1, y_max=[0.05, np.inf], fallback="relax")
    local = {} if arguments.scheduler else {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    with Client(arguments.scheduler, **local) as client:
        overshoots = client.gather(client.map(overshoot, range(arguments.runs), mpc=mpc))
    print(f"{len(overshoots)} runs: median overshoot {np.median(overshoots):.3f}, worst {max(overshoots):.3f}")


if __name__ == "__main__":
    main()
