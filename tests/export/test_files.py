"""The files that an export writes: where they compile, where they refuse to, and what the example replays."""

import shutil
import subprocess

import numpy as np
import pytest

import qpfast
from tests.export.compiled import STRICT, has_compiler, needs_compiler, run

CART = {"A": [[1, 0.1], [0, 1]], "B": [0.005, 0.1], "horizon": 8, "R": 0.01, "u_min": -0.7, "u_max": 0.7}
both_precisions = pytest.mark.parametrize("precision", ["double", "single"])


def needs(program):
    return pytest.mark.skipif(not (has_compiler and shutil.which(program)), reason=f"needs {program} on Linux")


def refusal(folder, *command):
    return subprocess.run(["env", "-u", "LD_PRELOAD", *command], cwd=folder, capture_output=True, text=True).stderr


def example_output(folder):
    run("cc", "-std=c99", *STRICT, "mpc.c", "mpc_example.c", "-lm", "-o", "example", cwd=folder)
    return run(folder / "example")


@needs_compiler
@pytest.mark.parametrize("name", ["take", "at", "TAKE", "find", "newton", "is", "state", "int", "open", "M"])
def test_a_name_may_be_a_word_of_the_runtime(tmp_path, name):
    qpfast.export_c(qpfast.OffsetFreeMPC(0.9, 0.5, 5, u_max=1), tmp_path, name)
    assert run("cc", "-std=c99", "-I.", *STRICT, "-fsyntax-only", f"{name}.c", f"{name}_example.c", cwd=tmp_path) == ""


@needs("c++")
@both_precisions
def test_the_source_is_cpp_too(tmp_path, precision):
    qpfast.export_c(qpfast.OffsetFreeMPC(**CART, C=[1, 0], y_max=3, y_soft_linear=9), tmp_path, precision=precision)
    run("c++", "-x", "c++", "-std=c++11", *STRICT, "mpc.c", "mpc_example.c", "-o", "example", cwd=tmp_path)
    assert run(tmp_path / "example") == "25 ticks, 0 wrong\n"


@needs_compiler
@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only"])
def test_flags_that_would_hide_a_nan_are_refused(tmp_path, flag):
    qpfast.export_c(qpfast.MPC(**CART), tmp_path)
    assert "do not survive" in refusal(tmp_path, "cc", flag, "-fsyntax-only", "mpc.c")


@needs("avr-gcc")
@both_precisions
def test_a_short_double_is_refused(tmp_path, precision):
    qpfast.export_c(qpfast.MPC(**CART), tmp_path, precision=precision)
    errors = refusal(tmp_path, "avr-gcc", "-mmcu=atmega1284p", "-std=c99", "-fsyntax-only", "mpc.c")
    assert "only 32 bits" in errors if precision == "double" else errors == ""


def test_a_failed_export_leaves_the_old_files(tmp_path):
    (tmp_path / "mpc.h").write_text("old")
    (tmp_path / "mpc_example.c").mkdir()
    with pytest.raises(IsADirectoryError):
        qpfast.export_c(qpfast.MPC(**CART), tmp_path)
    assert (tmp_path / "mpc.h").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


@needs_compiler
@both_precisions
@pytest.mark.parametrize("preview", [False, True])
@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
def test_a_simulation_is_replayed(tmp_path, kind, preview, precision):
    controller, ticks = kind(**CART, C=[1, 0], E=[0, 0.1], delay=1), np.arange(40)
    signals = {"y_ref": np.sin(ticks / 5), "d": 0.2 * (ticks > 20), "u_price": 0.01 * np.cos(ticks)}
    recorded = qpfast.simulate(controller, [0.5, 0], 40, **signals, preview=preview, measurement_noise=0.01)
    previewed = list(signals) if preview else []
    qpfast.export_c(controller, tmp_path, precision=precision, preview=previewed, prices=True, replay=recorded)
    assert example_output(tmp_path) == "40 ticks, 0 wrong\n"
    expected = (tmp_path / "mpc_example.c").read_text().split("expected[")[1].split("{")[1].split("}")[0]
    assert [float(each.strip(" \nf")) for each in expected.strip(", \n").split(",")] == pytest.approx(
        recorded.u[:, 0], abs=1e-4
    )


@needs_compiler
def test_the_example_notices_another_controller(tmp_path):
    qpfast.export_c(qpfast.MPC(**CART), tmp_path)
    example = (tmp_path / "mpc_example.c").read_text()
    qpfast.export_c(qpfast.MPC(**CART | {"u_min": -0.69, "u_max": 0.69}), tmp_path)
    (tmp_path / "mpc_example.c").write_text(example)
    with pytest.raises(subprocess.CalledProcessError):
        example_output(tmp_path)


@pytest.mark.parametrize(
    ("other", "signals", "message"),
    [
        ({"A": 0.9, "B": 1}, {}, "another controller"),
        ({}, {"y_ref": np.ones((9, 2)), "preview": True}, r"preview=\['y_ref'\]"),
        ({}, {"u_price": 1}, "prices=True"),
    ],
)
def test_a_simulation_that_does_not_fit_is_named(tmp_path, other, signals, message):
    recorded = qpfast.simulate(qpfast.MPC(**CART | other), 0, 5, **signals)
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.export_c(qpfast.MPC(**CART), tmp_path, replay=recorded)
    assert not list(tmp_path.iterdir())


def test_the_advice_of_a_refusal_works(tmp_path):
    options = CART | {"horizon": 20, "y_min": -1, "y_max": 1, "y_soft_quadratic": 1e13}
    with pytest.raises(qpfast.QPFastError, match=r"passes with y_soft_quadratic (\d+) times smaller") as refused:
        qpfast.export_c(qpfast.MPC(**options), tmp_path, precision="single")
    options["y_soft_quadratic"] /= float(str(refused.value).split("y_soft_quadratic ")[1].split()[0])
    assert qpfast.export_c(qpfast.MPC(**options), tmp_path, precision="single").files[1].exists()
