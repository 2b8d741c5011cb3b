"""A short seeded run of the stress tests, and their runner on scenarios that are made to fail."""

import itertools
import os
import threading

import pytest

import qpfast
from tests.stress import runner, scenarios
from tests.support import gives_up

ROUNDS = 9  # three on each set of kernels, where there are three
KERNELS = qpfast.build_info()["simd_available"]


def fail_with_draw(rng):
    raise ValueError(f"{qpfast.build_info()['simd']} drew {rng.random()}")


SCENARIOS = {
    "passes": lambda rng: print("noise"),
    "fails": fail_with_draw,
    "crashes": lambda rng: os.abort(),
    "hangs": lambda rng: threading.Event().wait(),
    "gives-up": lambda rng: [gives_up(rng.random() < 0.5, "by chance", cap) for cap in [0.2, 0.8] * 100],
}


def run(names, count, **options):
    return runner.run(itertools.islice(runner.cases(names, 0), count), "tests.test_stress", **options)


def test_the_seeded_run_finds_nothing():
    pytest.importorskip("piqp")
    report = runner.run(itertools.islice(runner.cases(scenarios.SCENARIOS, 0), ROUNDS * len(scenarios.SCENARIOS)))
    assert not report.failures(), report.summary()
    assert report.counts == dict.fromkeys(scenarios.SCENARIOS, ROUNDS)


def test_a_crash_is_counted_with_its_seed_and_the_run_goes_on():
    report = run(["passes", "crashes"], 3)
    assert report.counts == {"passes": 2, "crashes": 1}
    assert report.failures() == [f'crash: make stress ARGS="--replay crashes {KERNELS[0]} 1"']


def test_a_hang_is_ended_and_counted():
    (finding,) = run(["hangs"], 1, hang_seconds=0.1).findings
    assert finding.kind == "hang"


def test_each_set_of_kernels_takes_its_turn_and_a_finding_repeats():
    findings = run(["fails"], len(KERNELS)).findings
    assert all(f"{simd} drew" in finding.details for simd, finding in zip(KERNELS, findings, strict=True))
    assert runner.run([findings[-1].case], "tests.test_stress").findings == findings[-1:]


def test_giving_up_too_often_fails_the_run():
    (failure,) = run(["gives-up"], 4).failures()
    assert "of 400, above the cap of 20.0%: by chance" in failure
