"""Time lanes side by side."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from bench.lanes import Lane, SelfTimed, SetUp
from bench.loops import Loop
from qpfast.base.types import Array

Row = dict[str, Any]
PASSES = 5
FEWEST_TICKS = 10


def _one_pass(set_up: SetUp, ticks: int, budget: float) -> tuple[Array, list[Array | None]]:
    """Return the seconds of the set-up and of each tick, and the answers. A slow lane stops at the budget."""
    started = perf_counter()
    tick = set_up()
    seconds, answers = [perf_counter() - started], []
    for k in range(ticks):
        before = perf_counter()
        answer = tick(k)
        after = perf_counter()
        seconds.append(tick.seconds() if isinstance(tick, SelfTimed) else after - before)
        answers.append(answer)
        if after - started > budget and len(answers) >= FEWEST_TICKS:
            break
    return np.array(seconds), answers


def race(loop: Loop, lanes: dict[str, Lane], budget: float = 0.6) -> list[Row]:
    """Run interleaved passes, and keep each tick's fastest: that removes the machine's noise but not a hard tick.

    The first tick is a cold start, so it counts as set-up. A lane gets passes until it has used `budget` seconds.
    """
    set_ups = {name: lane.prepare(loop) for name, lane in lanes.items()}
    passes = {name: _one_pass(set_up, len(loop.states), budget) for name, set_up in set_ups.items()}
    spent = {name: seconds.sum() for name, (seconds, _) in passes.items()}
    for _ in range(PASSES - 1):
        for name, (best, answers) in passes.items():
            if spent[name] < budget:
                seconds, _ = _one_pass(set_ups[name], len(answers), np.inf)
                spent[name] += seconds.sum()
                np.minimum(best, seconds, out=best)
    return [{"plant": loop.plant.name, "solver": name} | _summary(loop, *passes[name]) for name in lanes]


def statistics(microseconds: list[float]) -> dict[str, float]:
    values = np.mean(microseconds), *np.percentile(microseconds, [50, 99, 100])
    return dict(zip(("mean us", "median us", "p99 us", "worst us"), map(float, values)))


def _summary(loop: Loop, seconds: Array, answers: list[Array | None]) -> Row:
    each = (1e6 * seconds[2:]).round(3).tolist()
    errors = [
        np.abs(x[: len(u)] - u).max() / (1 + np.abs(u).max()) for x, u in zip(answers, loop.inputs) if x is not None
    ]
    quality = {"error": max(errors, default=np.nan), "failures": len(answers) - len(errors), "ticks": len(answers)}
    return {"set-up ms": 1e3 * seconds[:2].sum()} | statistics(each) | quality | {"each us": each}


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    before = perf_counter()
    answer = call()
    return perf_counter() - before, answer


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))
