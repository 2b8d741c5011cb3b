"""A trotting quadruped as one rigid body: the feet's forces stay in friction cones and follow a contact schedule.

The model is that of Di Carlo, Wensing, Katz, Bledt and Kim (2018), for small angles. The feet move under the body, so
every step of the horizon has its own B, and all of them are new on each tick.
"""

from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np

import qpfast

DT, HORIZON, TICKS, STANCE = 0.03, 10, 200, 5  # a diagonal pair stands for STANCE ticks
MASS, INERTIA, HEIGHT, SPEED, FRICTION, MOST_FORCE = 12.0, np.array([0.08, 0.22, 0.25]), 0.28, 0.6, 0.5, 180.0
HIPS = np.array([[0.19, 0.11, 0], [0.19, -0.11, 0], [-0.19, 0.11, 0], [-0.19, -0.11, 0]])

# States: roll, pitch, yaw and position, then their rates. Inputs: the four feet's forces.
A = np.eye(12) + DT * np.eye(12, k=6)
HOLD = np.vstack([DT**2 / 2 * np.eye(6), DT * np.eye(6)])  # the effect of an acceleration over one sample
gravity = HOLD @ [0, 0, 0, 0, 0, -9.81]
pyramid = np.array([[1, 0, -FRICTION], [-1, 0, -FRICTION], [0, 1, -FRICTION], [0, -1, -FRICTION]])


def standing(ticks: np.ndarray) -> np.ndarray:
    return (ticks[:, None] // STANCE + [0, 1, 1, 0]) % 2 == 0


def input_matrices(ticks: np.ndarray, body: np.ndarray) -> np.ndarray:
    """Each foot stands where its hip should be in the middle of its stance."""
    feet = HIPS + np.outer(SPEED * DT * STANCE * (ticks // STANCE + 0.5), [1, 0, 0])[:, None]
    torques = np.cross((feet - body[:, None])[:, :, None], np.eye(3)).reshape(-1, 12, 3).transpose(0, 2, 1)
    return HOLD @ np.concatenate([torques / INERTIA[:, None], np.tile(np.eye(3) / MASS, (len(ticks), 1, 4))], axis=1)


mpc = qpfast.MPC(
    A, np.zeros((12, 12)), HORIZON, offset=gravity, Q=[30, 30, 30, 20, 50, 500, 0.1, 0.1, 0.3, 2, 1, 1], R=1e-5,
    stage_u=np.kron(np.eye(4), pyramid), stage_max=0,
)  # fmt: skip

x = np.array([0, 0, 0, 0, 0, HEIGHT, 0, 0, 0, 0, 0, 0])
states, forces, seconds = np.empty((TICKS, 12)), np.empty((TICKS, 4, 3)), np.empty(TICKS)
for k in range(TICKS):
    ahead = k + np.arange(HORIZON)
    wanted = np.zeros((HORIZON, 12))
    wanted[:, 3], wanted[:, 5], wanted[:, 9] = SPEED * DT * (ahead + 1), HEIGHT, SPEED
    B = input_matrices(ahead, x[3:6] + DT * np.outer(ahead - k, x[9:]))
    most = MOST_FORCE * np.repeat(standing(ahead), 3, axis=1)  # a foot in the air has no force

    before = perf_counter()
    mpc.update(B=B, u_min=-most, u_max=most)
    u = mpc.step(x, wanted)
    seconds[k] = perf_counter() - before

    x = A @ x + B[0] @ u + gravity
    x[10] += 0.5 * (k == TICKS // 2)  # a kick from the side
    states[k], forces[k] = x, u.reshape(4, 3)
print(f"median tick: {1e6 * np.median(seconds):.0f} us, worst: {1e6 * seconds.max():.0f} us")

top, bottom = plt.subplots(2, sharex=True)[1]
top.plot(DT * np.arange(TICKS), states[:, 9:11], label=["forward", "sideways"])
top.set(ylabel="speed (m/s)")
top.legend()
bottom.step(DT * np.arange(TICKS), forces[:, :2, 2], where="post", label=["front left", "front right"])
bottom.set(xlabel="time (s)", ylabel="vertical force (N)")
bottom.legend()
plt.show()
