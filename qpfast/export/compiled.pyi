from ctypes import Structure

from qpfast.base.types import Array

class Hosted:
    def __init__(self, design: Structure, reals: int, indices: int) -> None: ...
    def step(self, x: Array, y_ref: Array, u_prev: Array) -> tuple[int, Array]: ...
