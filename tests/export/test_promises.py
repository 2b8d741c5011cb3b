"""What exported code promises, and what the export refuses."""

import shutil

import numpy as np
import pytest

import qpfast
from bench import plants
from bench.loops import record
from tests.export.compiled import STRICT, Compiled, needs_compiler, run

CART = {"A": [[1, 0.1], [0, 1]], "B": [0.005, 0.1], "horizon": 20, "R": 0.01, "u_min": -0.7, "u_max": 0.7}
both_precisions = pytest.mark.parametrize("precision", ["double", "single"])


@needs_compiler
@both_precisions
def test_bad_input_is_refused_and_loses_nothing(tmp_path, precision):
    controller = qpfast.OffsetFreeMPC(**CART, C=[1, 0], du_max=0.2, u_prev=5)
    with (
        Compiled(controller, tmp_path / "a", precision=precision) as a,
        Compiled(controller, tmp_path / "b", precision=precision) as b,
    ):
        for y in np.linspace(0, 0.1, 4):
            for bad in (
                {"x": np.nan},
                {"x": ()},
                {"x": 1e25},
                {"x": 0, "u_prev": np.inf},
                {"x": 0, "d": 1},
                {"x": 0, "u_price": 1},
                {"x": 0, "y_ref": np.ones((20, 1))},
            ):
                assert abs(a.step(**bad)) <= 0.7 and a.status == "bad_input"
            assert a.step(y, y_ref=1) == b.step(y, y_ref=1)


@needs_compiler
@both_precisions
def test_whatever_is_measured_the_input_is_within_its_limits_and_optimal_only_if_right(tmp_path, precision):
    mpc, rng = qpfast.MPC(**CART, y_max=[np.inf, 2], y_soft_quadratic=10), np.random.default_rng(0)
    with Compiled(mpc, tmp_path, precision=precision) as compiled:
        for _ in range(300):
            x = rng.normal(size=2) * 10 ** rng.uniform(-3, rng.choice([1, 14]), 2)
            u = compiled.step(x)
            assert abs(u) <= 0.7 and (compiled.status == "optimal" or abs(x).max() > 10)
            assert compiled.status != "infeasible"
            assert compiled.status != "optimal" or u == pytest.approx(mpc.step(x), abs=3e-3)


@needs_compiler
def test_the_iteration_cap_stops_a_solve_and_the_next_goes_on(tmp_path):
    mpc = qpfast.MPC(**CART)
    with Compiled(mpc, tmp_path) as compiled:
        compiled.cap(3)
        statuses = []
        for _ in range(20):
            u = compiled.step([3, 0])
            assert compiled.iterations <= 3
            statuses.append(compiled.status)
        assert statuses[0] == "iteration_limit" and statuses[-1] == "optimal" and u == mpc.step([3, 0])


@needs_compiler
def test_symmetric_rotors_whose_multipliers_vanish_together(tmp_path):
    loop = record(plants.quadcopter(), 40)
    with Compiled(qpfast.MPC(**loop.plant.options), tmp_path, precision="single") as compiled:
        for x, y_ref, u in zip(loop.states, loop.plant.y_ref, loop.inputs):
            assert compiled.step(x, y_ref=y_ref) == pytest.approx(u, abs=2e-3) and compiled.status == "optimal"


@needs_compiler
@pytest.mark.parametrize(
    ("A", "B", "x"),
    [([[0.8, -1.1], [1, 0.8]], [0.6, 2.4], [1, 2]), ([[-1.3, -1.2], [-0.4, -1]], [-0.1, 1.1], [0, 1])],
)
def test_a_conflict_is_proved_after_the_plan_has_run_off(tmp_path, A, B, x):
    """Holding one state within its limits makes the other grow at each step, and the inputs have no limits."""
    mpc = qpfast.MPC(A, B, 12, R=0.1, y_min=[-1, -np.inf], y_max=1)
    with pytest.raises(qpfast.NoSolutionError):
        mpc.step(x)
    with Compiled(mpc, tmp_path, varying=["model"]) as compiled:
        compiled.step(x)
        assert compiled.status == mpc.status == "infeasible"


@needs_compiler
def test_limits_at_run_time(tmp_path):
    with Compiled(qpfast.MPC(**CART, y_max=[np.inf, 9]), tmp_path) as compiled:
        assert compiled.set_limits("y", upper=[np.inf, 0.03]) == "optimal"
        assert compiled.step([-5, 0]) == pytest.approx([0.3])
        for refused in (("y", (), [1, 1]), ("u", 1, 0), ("u", np.nan), ("du", -1, 1)):
            assert compiled.set_limits(*refused) == "bad_input"
        assert compiled.set_limits("y") == "optimal" and compiled.step([-5, 0]) == [0.7]


@needs_compiler
def test_several_controllers_link_into_one_program_in_cpp(tmp_path):
    if shutil.which("c++") is None:
        pytest.skip("there is no C++ compiler")
    names = {"input_names": ["*/ #error ??/\\"], "output_names": ["é /*", "a\nb"]}
    qpfast.export_c(qpfast.MPC(**CART, **names), tmp_path, "cart")
    qpfast.export_c(qpfast.OffsetFreeMPC(0.9, 0.5, 5, u_max=0.25), tmp_path, "Oven2", "single")
    (tmp_path / "main.cpp").write_text(
        '#include "cart.h"\n#include "Oven2.h"\n'
        "int main() { static cart_state a; static Oven2_state b; double x[2] = {9, 0}, u; float y = 0, r = 9, v;\n"
        "cart_reset(&a, nullptr); Oven2_reset(&b, nullptr);\n"
        "return cart_step(&a, x, 0, 0, 0, &u) != CART_OPTIMAL || Oven2_step(&b, &y, &r, 0, 0, &v) != OVEN2_OPTIMAL"
        " || u != -0.7 || v != 0.25f; }"
    )
    run("cc", "-std=c99", "-O2", "-fno-pie", "-fno-stack-protector", *STRICT, "-c", "cart.c", "Oven2.c", cwd=tmp_path)
    for kind, symbol in (line.split()[-2:] for line in run("nm", "-A", "cart.o", "Oven2.o", cwd=tmp_path).splitlines()):
        assert kind in "tTrR" or symbol in ("sqrt", "sqrtf", "memcpy", "memmove", "memset")
    run("c++", *STRICT, "-no-pie", "main.cpp", "cart.o", "Oven2.o", "-o", "main", cwd=tmp_path)
    run(tmp_path / "main")


@needs_compiler
@both_precisions
@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
def test_the_example_passes_its_test_vectors(tmp_path, kind, precision):
    qpfast.export_c(kind(**CART, C=[1, 0], D=0.1, delay=1.5, y_op=20), tmp_path, "stage", precision)
    run("cc", "-std=c99", *STRICT, "stage.c", "stage_example.c", "-lm", "-o", "example", cwd=tmp_path)
    assert run(tmp_path / "example") == "25 ticks, 0 wrong\n"


def test_the_aircraft_fits_a_small_processor(tmp_path):
    export = qpfast.export_c(qpfast.MPC(**plants.aircraft().options), tmp_path, precision="single")
    assert export.flash <= 32_000 and export.ram <= 8_000 and len(repr(export)) < 100


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"fallback": "relax"}, {}, "relax"),
        ({"time_limit": 1}, {}, "time_limit"),
        ({"R": 0, "Q": 0}, {}, "strictly convex"),
        ({}, {"name": "a*/b"}, "C identifier"),
        ({}, {"name": "../up"}, "C identifier"),
        ({}, {"name": "math"}, "system header"),
        ({}, {"replay": np.ones(3)}, "must be a Simulation"),
        ({}, {"precision": "half"}, "precision"),
        ({}, {"preview": ["x"]}, "preview must name"),
        ({"x_op": [1e7, 0]}, {"precision": "single"}, "more digits"),
    ],
)
def test_what_cannot_be_exported_is_named(tmp_path, options, arguments, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.export_c(qpfast.MPC(**(CART | options)), tmp_path, **arguments)
    assert not list(tmp_path.iterdir())


def test_nor_can_a_nonlinear_controller(tmp_path):
    with pytest.raises(qpfast.QPFastError, match="NonlinearMPC"):
        qpfast.export_c(qpfast.NonlinearMPC(lambda x, u: x + u, 1, 1, 3), tmp_path)
