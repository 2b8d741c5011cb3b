"""The same controller with its states, inputs and outputs in other units."""

import numpy as np

# Per option or signal: the unit and the power of its rows, and those of its columns.
DIMENSIONS = {
    "A": "x /x", "B": "x /u", "C": "y /x", "D": "y /u", "E": "x 1", "F": "y 1",
    "stage_x": "1 /x", "stage_u": "1 /u", "terminal_x": "1 /x",
    "Q": "/y /y", "P": "/y /y", "P_x": "/x /x", "R": "/u /u", "R_du": "/u /u",
    "process_noise": "x x", "measurement_noise": "y y",
    "offset": "x", "x_op": "x", "y_price": "/y", "u_price": "/u", "y_soft_linear": "/y", "y_soft_quadratic": "/yy",
    "du_soft_linear": "/u", "du_soft_quadratic": "/uu",
    **dict.fromkeys(["u_min", "u_max", "du_min", "du_max", "u_op", "u_ref", "u_prev"], "u"),
    **dict.fromkeys(["y_min", "y_max", "y_op", "y_ref"], "y"),
}  # fmt: skip
WEIGHTS = ("Q", "P", "P_x", "R", "R_du", "process_noise", "measurement_noise")


class Units:
    def __init__(self, rng, nx, nu, ny, decades):
        self.x, self.u, self.y = (10 ** rng.uniform(-decades, decades, size) for size in (nx, nu, ny))

    def convert(self, options):
        return {name: self._convert(name, value) for name, value in options.items()}

    def _convert(self, name, value):
        if name not in DIMENSIONS or isinstance(value, str):
            return value
        units = {"x": self.x, "u": self.u, "y": self.y, "uu": self.u**2, "yy": self.y**2, "1": np.ones(1)}
        factors = [units[unit.lstrip("/")] ** (-1 if unit[0] == "/" else 1) for unit in DIMENSIONS[name].split()]
        if name in WEIGHTS and np.ndim(value) < 3 and np.shape(value) != (len(factors[0]),) * 2:
            return value * factors[0] ** 2
        return value * (np.outer(*factors) if len(factors) == 2 else factors[0])
