"""Fly the AFTI-16 through a change of pitch, beside OSQP on the same problems, and save a plot."""

import sys
from pathlib import Path

import qpfast
from bench import lanes, plants
from bench.loops import record
from bench.report import table
from bench.timing import race


def main(folder: Path) -> None:
    plant = plants.aircraft()
    horizon, kernels = plant.options["horizon"], qpfast.build_info()["simd"]
    print(f"AFTI-16, {len(plant.y_ref)} ticks, horizon {horizon}, {kernels} kernels\n")
    rows = race(record(plant), lanes.installed(["qpfast MPC.step", "OSQP condensed", "OSQP uncondensed"]))
    print(table([{key: row[key] for key in ("solver", "median us", "worst us", "error", "failures")} for row in rows]))
    print("\nerror: the largest relative error of an applied input")

    run = qpfast.simulate(qpfast.MPC(**plant.options), plant.x0, len(plant.y_ref), y_ref=plant.y_ref)
    folder.mkdir(parents=True, exist_ok=True)
    run.plot(["attack (°)", "pitch (°)"], ["elevator (°)", "flaperon (°)"]).savefig(folder / "aircraft.png")
    print(f"plot: {folder / 'aircraft.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
