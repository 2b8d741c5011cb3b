"""Trade a home battery on day-ahead prices. Nothing is tracked, so each tick is an LP."""

import matplotlib.pyplot as plt
import numpy as np

import qpfast

HOURS, HORIZON, EFFICIENCY, WEAR = 24 * 7, 24, 0.95, 0.01  # wear is in euros per kWh moved

# Made-up prices in euros per kWh, and the house's load in kW.
rng, hour = np.random.default_rng(0), np.arange(HOURS + HORIZON + 1)
prices = 0.25 + 0.08 * np.sin((hour - 4) * np.pi / 6) + 0.02 * rng.normal(size=len(hour))
load = 1 + 0.6 * np.cos((hour - 19) * np.pi / 12)

mpc = qpfast.MPC(
    A=1,
    B=[[EFFICIENCY, -1 / EFFICIENCY]],
    C=[[1], [0]],
    D=[[0, 0], [1, -1]],  # the grid supplies the load and the battery
    F=[[0], [1]],
    horizon=HORIZON,
    sample_time=1,
    input_names=["charging (kW)", "discharging (kW)"],
    output_names=["stored (kWh)", "from the grid (kW)"],
    Q=0,
    R=0,
    u_min=0,
    u_max=4,
    y_min=[1, -2],
    y_max=[10, 4.5],
    terminal_x=1,
    terminal_min=5,
)
y_price = np.c_[0 * prices, prices]
run = qpfast.simulate(mpc, 5, HOURS, d=load, y_price=y_price, u_price=WEAR, preview=True)

bill = prices[:HOURS] @ run.y[:HOURS, 1] + WEAR * run.u.sum()
print(f"a week costs {bill:.2f} euros, against {prices[:HOURS] @ load[:HOURS]:.2f} without the battery")
print(f"{run.iterations[1:].mean():.1f} iterations a tick, after {run.iterations[0]} in the first")

run.plot()
plt.show()
