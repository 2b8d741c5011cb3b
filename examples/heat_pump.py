"""Switch a heat pump on time-of-use prices. Once started, it must run for three hours."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import linalg

import qpfast

HOURS, HORIZON, LEAST_RUN = 72, 24, 3
POWER, START, DISCOMFORT = 2.5, 0.15, 2.0  # electric kW; euros a start; euros per kelvin and hour outside the band

hour = np.arange(HOURS + HORIZON + 1)
prices = np.select([hour % 24 < 6, (hour % 24 >= 16) & (hour % 24 < 21)], [0.15, 0.45], 0.28)  # euros per kWh
outside = 3 + 4 * np.cos((hour - 15) * np.pi / 12)

# An hour of a made-up house. Rows: the floor's and the room's temperature. Columns: those, the pump and the outside.
house = linalg.expm([[-0.1, 0.1, 1.1, 0], [0.25, -0.3, 0, 0.05], [0, 0, 0, 0], [0, 0, 0, 0]])[:2]

# The second input marks a start. Further states remember whether the pump ran, and the marks of the last hours.
nx = 2 + LEAST_RUN
A = linalg.block_diag(house[:, :2], 0, np.eye(LEAST_RUN - 1, k=-1))
B = np.r_[np.c_[house[:, 2], [0, 0]], np.eye(LEAST_RUN, 2)]
ran, recent_starts = np.eye(nx)[2], np.eye(nx)[3:].sum(axis=0)

mpc = qpfast.MPC(
    A,
    B,
    HORIZON,
    C=np.eye(1, nx, 1),
    E=np.r_[house[:, 3], np.zeros(LEAST_RUN)][:, None],
    sample_time=1,
    input_names=["running", "start"],
    output_names=["room (°C)"],
    Q=0,
    R=0,
    u_min=0,
    u_max=1,
    u_integer=[True, False],
    y_min=20,
    y_max=23,
    y_soft_linear=DISCOMFORT,
    stage_x=[-ran, recent_starts],  # running - ran ≤ start,  and  recent starts + start ≤ running
    stage_u=[[1, -1], [-1, 1]],
    stage_max=0,
)
u_price = np.c_[POWER * prices, np.full(len(hour), START)]
x0 = np.r_[24.5, 21, np.zeros(LEAST_RUN)]
run = qpfast.simulate(mpc, x0, HOURS, d=outside, u_price=u_price, preview=True)

running = run.u[:, 0]
print(f"{run.u[:, 1].sum():.0f} starts and {running.sum():.0f} hours of running")
print(f"a kWh costs {prices[:HOURS] @ running / running.sum():.2f} euros, against a mean of {prices[:24].mean():.2f}")
print(f"a tick takes {1e3 * run.tick_seconds.mean():.1f} ms, and {1e3 * run.tick_seconds.max():.1f} at most")

run.plot(inputs=["running"]).axes[0].set_ylim(19, 24)
plt.show()
