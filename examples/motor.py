"""Export a motor's current loop as single-precision C, with a model that firmware sets from the speed on each tick."""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
from scipy import linalg

import qpfast

RESISTANCE, INDUCTANCE, FLUX, VOLTS, SAMPLE = 0.4, 1.2e-3, 0.02, 48.0, 1e-4  # of a permanent-magnet motor, in SI units


def model(speed: float) -> dict:
    """The d and q currents over one sample, at an electrical speed in rad/s. The back EMF is the offset."""
    rates = np.zeros((5, 5))
    rates[:2] = np.c_[
        [[-RESISTANCE, speed * INDUCTANCE], [-speed * INDUCTANCE, -RESISTANCE]], np.eye(2), [0, -speed * FLUX]
    ]
    step = linalg.expm(rates / INDUCTANCE * SAMPLE)[:2]
    return {"A": step[:, :2], "B": step[:, 2:4], "offset": step[:, 4]}


angles = np.pi / 4 * np.arange(4)
limits: dict = {"stage_u": np.c_[np.cos(angles), np.sin(angles)], "stage_min": -VOLTS, "stage_max": VOLTS}  # an octagon
limits |= {"u_min": -VOLTS, "u_max": VOLTS, "y_min": -15, "y_max": 15, "y_soft_quadratic": 100}
controller = qpfast.MPC(horizon=5, sample_time=SAMPLE, R_du=0.002, **model(0), **limits)

# Firmware calls motor_set_model(&state, A, B, offset) once it knows the speed, and then motor_step(...).
# The trial of single precision and the example program go through these speeds.
speeds = [model(speed) for speed in (0, 600, 1200, -1800)]
export = qpfast.export_c(controller, tempfile.mkdtemp(), "motor", "single", varying=["model"], replay=speeds)
print(export)

# The same loop in Python, while the motor runs up.
currents, volts = [np.zeros(2)], []
for tick, speed in enumerate(np.linspace(0, 1800, 300)):
    controller.update(**(now := model(speed)))
    volts.append(controller.step(currents[-1], y_ref=[0, 10 if tick % 100 < 50 else 3]))
    currents.append(now["A"] @ currents[-1] + now["B"] @ volts[-1] + now["offset"])

_, (above, below) = plt.subplots(2, sharex=True)
above.plot(currents, label=["d", "q"])
above.set_ylabel("current (A)")
above.legend()
below.plot(volts)
below.set(xlabel="tick", ylabel="voltage (V)")
plt.show()
