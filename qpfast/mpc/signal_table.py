"""The one list of the signals that a step takes beside the state, in the order of stages/signals.pxd."""

from typing import NamedTuple


class Signal(NamedTuple):
    size: str  # a field of `reading.Sizes`
    is_price: bool = False

    @property
    def is_of_outputs(self) -> bool:
        """Then its preview is for the steps 1..N, or 0..N with feedthrough. The others' is for 0..N-1."""
        return self.size == "ny"


SIGNALS = {
    "d": Signal("nd"),
    "y_ref": Signal("ny"),
    "u_ref": Signal("nu"),
    "y_price": Signal("ny", is_price=True),
    "u_price": Signal("nu", is_price=True),
}
