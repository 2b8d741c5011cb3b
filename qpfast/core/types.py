"""Type aliases shared by the Python modules and the stubs."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
# Lists, scalars, arrays of any real type and SciPy's sparse matrices have no useful common type.
Numbers: TypeAlias = Any
ProblemData: TypeAlias = dict[str, Any]
Method: TypeAlias = Literal["auto", "dual", "primal", "interior"]
