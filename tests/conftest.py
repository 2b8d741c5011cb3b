import os
import signal

# The problems are small, and NumPy's and SciPy's thread pools would only spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, Phase, settings

import qpfast
from qpfast.linalg import compiled as kernels
from tests.support import tally

# Examples are seeds, so there is nothing to shrink. QPFAST_EXAMPLES asks for a longer search.
settings.register_profile(
    "seeded",
    max_examples=int(os.environ.get("QPFAST_EXAMPLES", "30")),
    derandomize=True,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call():
    """Hold each test, over all its seeds, to the caps that it gives to `gives_up`."""
    tally.clear()
    outcome = yield
    if excesses := tally.excesses():
        pytest.fail("\n".join(excesses), pytrace=False)
    return outcome


@pytest.fixture(params=qpfast.build_info()["simd_available"])
def simd(request):
    """Run the test on every set of kernels that this processor has."""
    before = qpfast.build_info()["simd"]
    kernels.select(request.param)
    yield request.param
    kernels.select(before)


@pytest.fixture
def press_ctrl_c_soon():
    if not hasattr(signal, "setitimer"):
        pytest.skip("needs a timer signal")
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    yield lambda: signal.setitimer(signal.ITIMER_REAL, 0.01)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, previous)
