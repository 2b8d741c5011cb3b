"""Run the scenarios for a time, or replay one case."""

import argparse
import itertools
import secrets
import sys
import time

import qpfast
from tests.stress.runner import Case, cases, run
from tests.stress.scenarios import SCENARIOS


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.stress", description=__doc__)
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=list(SCENARIOS), metavar="SCENARIO")
    parser.add_argument("--seed", type=int, default=secrets.randbits(40), help="the first seed; fresh by default")
    parser.add_argument("--replay", nargs=3, metavar=("SCENARIO", "KERNELS", "SEED"))
    arguments = parser.parse_args()
    if arguments.replay:
        scenario, kernels, seed = arguments.replay
        if scenario not in SCENARIOS or kernels not in qpfast.build_info()["simd_available"] or not seed.isdigit():
            parser.error(f"--replay takes one of {', '.join(SCENARIOS)}, kernels that this processor has, and a seed")
        report = run([Case(scenario, kernels, int(seed))])
        return bool(report.findings)  # one case is too few for the caps
    print(f"Seeds from {arguments.seed}, on {qpfast.build_info()['simd_available']}", flush=True)
    end = time.monotonic() + 60 * arguments.minutes
    report = run(itertools.takewhile(lambda _: time.monotonic() < end, cases(arguments.only, arguments.seed)))
    print(report.summary())
    return bool(report.failures() or not report.counts)


if __name__ == "__main__":
    sys.exit(main())
