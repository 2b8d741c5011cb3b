"""Run cases in a child process, so that a crash or a hang is one finding and the run goes on."""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import qpfast
from tests.support import Tally

HANG_SECONDS = 60  # a case takes well under a second, or a few with the sanitizers
LEAST_CHANCES = 40  # the ticks of one case tend to give up together, so fewer say nothing about a share
TABLE = "tests.stress.scenarios"


class Case(NamedTuple):
    scenario: str
    kernels: str
    seed: int

    def __str__(self):
        return f"{self.scenario} {self.kernels} {self.seed}"


class Finding(NamedTuple):
    case: Case
    kind: str
    details: str

    def __str__(self):
        return f'{self.kind}: make stress ARGS="--replay {self.case}"'


class Report:
    def __init__(self):
        self.counts, self.findings, self.tallies = Counter(), [], defaultdict(Tally)
        self._largest = defaultdict(Tally)  # the counts of one case

    def add(self, scenario, tally):
        self.counts[scenario] += 1
        self.tallies[scenario].update(tally)
        self._largest[scenario] |= tally

    def failures(self):
        excesses = [
            f"{name} {excess}"
            for name, tally in self.tallies.items()
            for excess in tally.excesses(LEAST_CHANCES, self._largest[name])
        ]
        return [*map(str, self.findings), *excesses]

    def summary(self):
        lines, found = [], Counter(finding.case.scenario for finding in self.findings)
        for name, count in self.counts.items():
            lines.append(f"{name}: {count} cases, {found[name]} findings")
            for reason, cap, given_up, chances in self.tallies[name].shares():
                if given_up:
                    lines.append(f"    gave up {given_up / chances:6.1%} of {chances:5}, cap {cap:5.1%}: {reason}")
        return "\n".join([*lines, "", *(self.failures() or ["Nothing found"])])


def cases(scenarios, first_seed):
    """Each round runs every scenario on the next set of kernels. No two cases share a seed."""
    rounds = itertools.cycle(qpfast.build_info()["simd_available"])
    seeds = itertools.count(first_seed)
    return (Case(scenario, kernels, next(seeds)) for kernels in rounds for scenario in scenarios)


class Child:
    def __init__(self, table, hang_seconds):
        self.command, self.process = [sys.executable, "-m", "tests.stress.worker", table, str(hang_seconds)], None

    def run(self, case):
        """Return a finding or None, and the tally of give-ups."""
        if self.process is None:
            self._start()
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(case), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            return self.stop(case) or Finding(case, "crash", "The child ended without an answer"), Tally()
        failure, counts = json.loads(answer)
        tally = Tally({tuple(key): count for key, count in counts})
        return failure and Finding(case, "failure", failure), tally

    def stop(self, case):
        """A damaged heap may show only when the child ends. That counts against its last case."""
        if self.process is None:
            return None
        process, self.process = self.process, None
        process.communicate()
        with self.errors:
            self.errors.seek(0)
            details = self.errors.read().decode(errors="replace")
        if process.returncode == 0:
            return None
        is_sanitizer = "Sanitizer" in details or "runtime error:" in details
        kind = "hang" if "Timeout (" in details else "sanitizer report" if is_sanitizer else "crash"
        return Finding(case, kind, f"{details}\nThe child ended with code {process.returncode}")

    def _start(self):
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115, it lasts as long as the child
        self.process = subprocess.Popen(
            self.command,
            cwd=Path(__file__).parents[2],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.errors,
            text=True,
        )


def run(cases, table=TABLE, hang_seconds=HANG_SECONDS):
    """Run the cases, print each finding as it comes, and return the report. `table` is the module with SCENARIOS."""
    report, child, case = Report(), Child(table, hang_seconds), None

    def note(finding):
        if finding:
            report.findings.append(finding)
            print(f"\n{finding}\n{finding.details}", flush=True)

    try:
        for case in cases:
            finding, tally = child.run(case)
            report.add(case.scenario, tally)
            note(finding)
    finally:
        note(child.stop(case))
    return report
