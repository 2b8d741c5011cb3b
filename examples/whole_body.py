"""Whole-body control of a planar humanoid: it reaches forward, is pushed, and lifts a foot.

Each tick's variables are the accelerations, the contact forces and the torques. The dynamics, the contacts and all
limits are hard. Below them come four strict priorities: balance, the free foot, the hand and the posture.
"""

from time import perf_counter
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import qpfast

DT, TICKS, PUSH_AT, LIFT_AT = 0.004, 1000, 300, 650
FRICTION, MOST_TORQUE, STIFFNESS, DAMPING = 0.7, 150.0, 36.0, 12.0
# q is the hip's x and z, and then the joints of these links: the parent, the joint in its frame, the centre, the mass.
LEG = [((0, 0), (0, -0.2), 7.0), ((0, -0.4), (0, -0.2), 4.0), ((0, -0.4), (0.04, -0.03), 1.0)]
LINKS: list[Any] = [(-1, (0, 0), (0, 0.3), 30.0)]
LINKS += [(parent, *link) for parents in ((0, 1, 2), (0, 4, 5)) for parent, link in zip(parents, LEG)]
LINKS += [(0, (0, 0.5), (0, -0.15), 2.0), (7, (0, -0.3), (0, -0.15), 1.5)]
MASSES, NV = np.array([link[3] for link in LINKS]), 2 + len(LINKS)
FEET, HAND, SOLE = (3, 6), 8, ((-0.08, -0.05), (0.16, -0.05))
POSTURE = np.array([0, 0.8, 0, 0.35, -0.7, 0.35, 0.35, -0.7, 0.35, 0.2, 1.0])
PUSH = -1.2 * np.array([0, 0, 1, -1, 0, 0, -1, 0, 0, 0, 0])  # the torso tips forward about the hip


def chain(link: int) -> list[int]:
    return [] if link < 0 else [*chain(LINKS[link][0]), link]


TURNS = np.array([[k - 2 in chain(link) for k in range(NV)] for link in range(len(LINKS))], float)  # angles = TURNS q


def point(
    q: np.ndarray, v: np.ndarray, link: int, offset: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a point's position, its Jacobian, and its acceleration when no joint accelerates."""
    place, J, drift, links = q[:2].copy(), np.eye(2, NV), np.zeros(2), chain(link)
    for each, (x, z) in zip(links, [*(LINKS[child][1] for child in links[1:]), offset]):
        cos, sin = np.cos(TURNS[each] @ q), np.sin(TURNS[each] @ q)
        arm = np.array([cos * x - sin * z, sin * x + cos * z])
        place, J, drift = (
            place + arm,
            J + np.outer([-arm[1], arm[0]], TURNS[each]),
            drift - (TURNS[each] @ v) ** 2 * arm,
        )
    return place, J, drift


def tick_problem(q: np.ndarray, v: np.ndarray, feet: tuple[int, ...], hand_goal: np.ndarray) -> dict[str, Any]:
    places, Js, drifts = map(np.array, zip(*(point(q, v, i, link[2]) for i, link in enumerate(LINKS))))
    inertia = np.einsum("l,lia,lib->ab", MASSES, Js, Js) + TURNS.T * (0.02 * MASSES) @ TURNS
    bias = np.einsum("l,lia,li->a", MASSES, Js, drifts + np.array([0, 9.81]))
    contacts = [point(q, v, foot, corner) for foot in FEET for corner in SOLE]
    n, blocks = NV + 8 + NV - 3, []

    def add(rows: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float, priority: int = 0) -> None:
        padded = np.pad(rows, [(0, 0), (0, n - rows.shape[1])])
        blocks.append((padded, *np.broadcast_arrays(lower, upper, priority, rows[:, 0])[:3]))

    def track(place: np.ndarray, J: np.ndarray, drift: np.ndarray, goal: np.ndarray, priority: int) -> None:
        wanted = STIFFNESS * (goal - place) - DAMPING * J @ v - drift
        add(J, wanted, wanted, priority)

    add(np.c_[inertia, -np.vstack([J for _, J, _ in contacts]).T, -np.eye(NV)[:, 3:]], -bias, -bias)
    add(np.c_[np.zeros((8, NV)), np.kron(np.eye(4), [[1, -FRICTION], [-1, -FRICTION]])], -np.inf, 0)
    centre, J, drift = (np.tensordot(MASSES / MASSES.sum(), part, 1) for part in (places, Js, drifts))
    track(centre, J, drift, np.array([0.04, 0.82]), priority=1)
    track(*point(q, v, HAND, (0, -0.3)), hand_goal, priority=3)
    track(q[2:], np.eye(NV)[2:], np.zeros(NV - 2), POSTURE[2:], priority=4)
    # The rows that come and go are last. Heel and toe give four rows of rank three, which conflict a little.
    most = np.zeros(8)
    for k, foot in enumerate(FEET):
        if foot in feet:
            most[4 * k : 4 * k + 4] = np.inf
            for _, J, drift in contacts[2 * k : 2 * k + 2]:
                add(J, -drift - DAMPING * J @ v, -drift - DAMPING * J @ v)
        else:
            track(*point(q, v, foot, (0, 0)), np.array([-0.1, 0.15]), priority=2)
    A, lower, upper, priority = map(np.concatenate, zip(*blocks))
    ub = np.r_[np.full(NV, np.inf), most, np.full(NV - 3, MOST_TORQUE)]
    H = np.diag(np.r_[np.zeros(NV), np.ones(n - NV)])
    return {"H": H, "A": A, "lb": -ub, "ub": ub, "lbA": lower, "ubA": upper, "priority": priority}


q, v = POSTURE.copy(), np.zeros(NV)
solver = qpfast.Solver(**tick_problem(q, v, FEET, np.zeros(2)), feasibility_tol=1e-6)
misses, forces, seconds = np.empty((TICKS, 4)), np.empty((TICKS, 4, 2)), np.empty(TICKS)
for k in range(TICKS):
    goal = np.array([0.33 + 0.15 * np.sin(np.pi * k / TICKS) ** 2, 0.95])
    problem = tick_problem(q, v, FEET if k < LIFT_AT else FEET[:1], goal)

    before = perf_counter()
    result = solver.solve(**problem)
    seconds[k] = perf_counter() - before

    v = v + DT * result.x[:NV] + (k == PUSH_AT) * PUSH
    q = q + DT * v
    misses[k] = [np.linalg.norm(result.violations[problem["priority"] == level]) for level in (1, 2, 3, 4)]
    forces[k] = result.x[NV : NV + 8].reshape(4, 2)
print(f"median tick: {1e6 * np.median(seconds):.0f} us, worst after the first: {1e6 * seconds[1:].max():.0f} us")

top, bottom = plt.subplots(2, sharex=True)[1]
top.plot(DT * np.arange(TICKS), misses, label=["balance", "free foot", "hand", "posture"])
top.set(ylabel="acceleration not given")
top.legend()
bottom.plot(DT * np.arange(TICKS), forces[..., 1], label=["left heel", "left toe", "right heel", "right toe"])
bottom.set(xlabel="time (s)", ylabel="vertical force (N)")
bottom.legend()
plt.show()
