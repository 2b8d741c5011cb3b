"""The examples and the code in the docs run, and do what they say."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests import example_peers
from tests.export.compiled import has_compiler, needs_compiler, run
from tests.robots import assert_lexicographic

pyplot = pytest.importorskip("matplotlib.pyplot")
ROOT = Path(__file__).parent.parent
OUTCOMES = {
    "obstacle": example_peers.swerve_matches_ipopt,
    "stiff_reactor": example_peers.reactor_matches_ipopt,
    "wood_berry": example_peers.column_matches_dynamic_matrix_control,
    "battery": example_peers.battery_matches_highs,
    "heat_pump": example_peers.heat_pump_matches_highs,
    "moving_horizon": example_peers.estimate_matches_piqp,
    "two_variables": lambda v: np.allclose(v["path"], [[0.5, 0.5], [1.1, 0.9], [1, 1]]),
    "markowitz": example_peers.frontier_matches_single_solves,
    "svm": lambda v: (v["labels"] * (v["points"] @ v["normal"] + v["bias"]))[~v["support"]].min() >= 1 - 1e-9,
    "fractionator": lambda v: (
        v["review"].gain_margin > 2
        and abs(v["run"].y[-15:, :2].mean(axis=0)).max() < 0.03
        and v["run"].y[-15:, 2].min() > -0.52
    ),
    "motor": lambda v: (
        v["currents"][-1] == pytest.approx([0, 3], abs=0.05)
        and abs(v["volts"] @ v["limits"]["stage_u"].T).max() <= 48 + 1e-7
        and "motor_set_model" in v["export"].files[0].read_text()
    ),
    "quadcopter": lambda v: v["error"] < 0.1 and abs(v["run"].y[:, 3:5]).max() <= 0.35 + 1e-9,
    "process_plant": lambda v: (
        abs(v["run"].y[-50:].mean(axis=0) - [2, 1]).max() < 0.01
        and abs(np.diff(v["run"].u, axis=0)).max() <= 0.2 + 1e-12
    ),
    "vehicle": lambda v: min(v["positions"] - v["right_edge"][:100]) > -1e-8 and abs(v["x"][0]) < 0.1,
    "quadruped": lambda v: (
        abs(v["states"][-20:, 9:11].mean(axis=0) - [0.6, 0]).max() < 0.05
        and (abs(v["forces"][..., :2]) <= 0.5 * v["forces"][..., 2:] + 1e-8).all()
        and not v["forces"][~v["standing"](np.arange(200))].any()
    ),
    "whole_body": lambda v: (
        assert_lexicographic(v["problem"] | {"g": np.zeros(len(v["result"].x))}, v["result"]) is None
        and not v["misses"][:, :3].any()
        and (abs(v["forces"][..., 0]) <= 0.7 * v["forces"][..., 1] + 1e-8).all()
        and not v["forces"][v["LIFT_AT"] :, 2:].any()
        and v["forces"][-1, :, 1].sum() == pytest.approx(9.81 * v["MASSES"].sum(), rel=0.01)
    ),
    "cart_pole": lambda v: (
        abs(v["run"].x[-1]).max() < 0.05 and abs(v["run"].x[:, 0]).max() <= 0.801 and abs(v["run"].u).max() <= 12
    ),
}


def examples():
    for name in sorted({path.stem for path in (ROOT / "examples").glob("*.py")} - {"monte_carlo", "imitation"}):
        has_ipopt_peer = name in ("obstacle", "stiff_reactor")
        yield pytest.param(name, marks=[pytest.mark.loads_casadi_plugins] if has_ipopt_peer else [])


@pytest.mark.parametrize("name", list(examples()))
def test_example(name, monkeypatch):
    monkeypatch.setattr(pyplot, "show", lambda: pyplot.gcf().canvas.draw())
    assert OUTCOMES[name](runpy.run_path(str(ROOT / "examples" / f"{name}.py")))
    pyplot.close("all")


def test_the_campaign_gives_one_answer_on_its_own_cluster_and_on_a_given_one():
    distributed = pytest.importorskip("dask.distributed")

    def campaign(*arguments):
        command = [sys.executable, "-m", "examples.monte_carlo", "--runs", "6", *arguments]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True, timeout=300).stdout

    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = campaign("--scheduler", cluster.scheduler_address)
    assert remote.startswith("6 runs") and campaign() == remote


def run_page(page):
    """A page's blocks run in order in one namespace, and state their results as assertions."""
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        for partner in re.findall(r"^import (cvxpy|control|qpsolvers)", block, re.MULTILINE):
            pytest.importorskip(partner)
        exec(block, namespace)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.name
)
def test_code_and_links_in_the_docs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name != "learning.md" and (has_compiler or page.name != "export.md"):  # the layers' tests run the first
        run_page(page)
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@needs_compiler
@pytest.mark.parametrize("name", ["tutorial.md", "export.md"])
def test_the_c_and_the_commands_in_the_docs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page := ROOT / "docs" / name)
    for language, block in re.findall(r"```(c|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        if language == "sh":
            assert run("sh", "-ec", block).endswith(" 0 wrong\n")
        else:
            run("cc", "-Ifirmware", "-Werror=implicit-function-declaration", "-fsyntax-only", "-xc", "-", input=block)


def test_the_demo_and_a_benchmark_section(tmp_path):
    def output_of(*arguments):
        return subprocess.run(
            [sys.executable, "-m", *arguments], cwd=ROOT, capture_output=True, text=True, check=True
        ).stdout

    ours = next(line for line in output_of("bench.demo", tmp_path).splitlines() if "MPC.step" in line).split("|")
    assert float(ours[4]) < 1e-8 and int(ours[5]) == 0 and (tmp_path / "aircraft.png").exists()
    assert "qpfast.sqp" in output_of("bench", "nonlinear", "--output", tmp_path) and (tmp_path / "bench.json").exists()


def test_the_peers_of_the_changing_model_benchmark_solve_the_same_problems():
    pytest.importorskip("casadi")
    pytest.importorskip("osqp")
    from bench import hpipm, loops, plants, whole_ticks

    loop = loops.record(plants.quadcopter(), 5, drift=0.2)
    for lane, tolerance in (
        (whole_ticks.updating_controller, 1e-9),
        (hpipm.hpipm_lane, 1e-4),
        (whole_ticks.updating_osqp, 0.1),
    ):
        tick = lane(loop)()
        assert all(abs(tick(k)[:4] - u).max() < tolerance for k, u in enumerate(loop.inputs))
