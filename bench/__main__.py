"""Run the benchmarks, print their tables, and save them as JSON and plots."""

import argparse
import json
import os
import platform
from pathlib import Path

# Before NumPy loads: peers and set-up alike get one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import qpfast
from bench import (
    closed_loops,
    filters,
    integers,
    lanes,
    large,
    layers,
    nonlinear_ticks,
    one_off,
    robots,
    upsets,
    whole_ticks,
)
from bench.embedded.race import embedded
from bench.report import table

USUAL = [closed_loops.peers, closed_loops.drop_in, closed_loops.restarts, closed_loops.simd, closed_loops.scaling]
USUAL += [upsets.upsets, whole_ticks.changing, whole_ticks.latency, robots.robots, closed_loops.endurance]
USUAL += [large.sequences, large.public, large.horizons]
USUAL += [one_off.cold, one_off.sensitivities, one_off.nonlinear, nonlinear_ticks.nonlinear_ticks]
USUAL += [filters.filters, layers.batch, layers.layers, integers.integers]
SECTIONS = {section.__name__: section for section in (*USUAL, large.storage, embedded)}


def main() -> None:
    listing = "\n".join(f"  {name:16} {section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "python -m bench",
        description=__doc__,
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", help="the sections to run; the usual ones if none is named")
    parser.add_argument("--output", type=Path, default=Path("output"), help="the folder for JSON and plots")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")

    machine = qpfast.build_info() | {"platform": platform.platform(), "python": platform.python_version()}
    tables: closed_loops.Tables = {}
    print(machine)
    for name in arguments.sections or [section.__name__ for section in USUAL]:
        for title, rows in SECTIONS[name]().items():
            print(f"\n{title}\n\n{table(rows)}\n", flush=True)
            tables[title] = rows
    arguments.output.mkdir(parents=True, exist_ok=True)
    (arguments.output / "bench.json").write_text(json.dumps({"machine": machine, "tables": tables}, indent=1))
    if lanes.is_installed("matplotlib"):
        from bench.charts import save_charts

        save_charts(tables, arguments.output)
    print(f"saved in {arguments.output}")


if __name__ == "__main__":
    main()
