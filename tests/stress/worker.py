"""The child process: it reads one case a line, and answers with its failure or null, and its give-ups."""

import faulthandler
import gc
import importlib
import json
import os
import signal
import sys
import traceback
import warnings

import numpy as np

from qpfast.linalg import compiled as kernels
from tests.support import tally


def attempt(scenario, seed):
    try:
        scenario(np.random.default_rng(seed))
    except Exception:
        return traceback.format_exc()
    return None


def serve(table, hang_seconds):
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a peer prints must not pass for an answer
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the runner, and is no crash
    faulthandler.enable()
    scenarios = importlib.import_module(table).SCENARIOS
    warnings.simplefilter("error", RuntimeWarning)
    unraisable = []  # an exception in a `noexcept` function, such as a failed bounds check
    sys.unraisablehook = lambda event: unraisable.append(f"{event.exc_value!r} was ignored in {event.object!r}")
    gc.freeze()
    for line in sys.stdin:
        name, simd, seed = json.loads(line)
        kernels.select(simd)
        tally.clear()
        unraisable.clear()
        faulthandler.dump_traceback_later(hang_seconds, exit=True)  # its thread needs no GIL
        failure = attempt(scenarios[name], seed)
        gc.collect()  # damage that shows when memory is freed belongs to this case
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps([failure or "\n".join(unraisable) or None, list(tally.items())]), file=answers, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1], float(sys.argv[2]))
