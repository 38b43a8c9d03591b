"""Kills cycling jobs at seeded points: python killer.py PHASES OPTION WARM COUNTED CONFIG...

Each job runs in a fork of this process, which has its imports and kernels loaded. A point is the
so-manyth function call within a phase, so it does not depend on the speed of the machine.
"""

import itertools
import json
import os
import random
import signal
import sys
import threading
from collections import Counter
from functools import cache

from enkf_cli.cli.main import main

PHASES = {
    "reading": ("forecast/files/read", "forecast/detection/", "observations/"),
    "updating": ("engine/", "filters/"),
    "writing": ("forecast/files/write", "reports/"),
    "publishing": ("output/publish", "output/durable"),
    "model": ("cycling/model", "cycling/forecasts"),
    "recording": ("cycling/history", "cycling/pruning", "cycling/step"),
}
# --redo-from has two more, which last from the call of one function to that of the next.
SPANS = {"request": "checking", "carry_out": "withdrawing", "standing": None}


@cache
def phase_of(filename):
    module = filename.rpartition("enkf_cli/")[2]
    return next((phase for phase, starts in PHASES.items() if module.startswith(starts)), None)


def run(config, option, point=None):
    calls, span = Counter(), None

    def watch(frame, event, argument):
        nonlocal span
        code = frame.f_code
        if "enkf_cli/" not in code.co_filename:
            return
        if code.co_name == "request" or span:
            span = SPANS.get(code.co_name, span)
        phase = span or phase_of(code.co_filename)
        calls[phase] += 1
        if point and phase == point[0] and calls[phase] >= point[1]:
            os.kill(os.getpid(), signal.SIGKILL)

    threading.settrace(watch)
    sys.settrace(watch)
    main(["cycle", config, option], standalone_mode=False)
    sys.settrace(None)
    return calls


if __name__ == "__main__":
    phases, option, warm, counted, *configs = sys.argv[1:]
    os.fsync = lambda descriptor: None  # as in conftest.py
    output, sys.stdout = sys.stdout, sys.stderr
    main(["cycle", warm, option], standalone_mode=False)  # tracing would slow the imports
    totals, dice = run(counted, option), random.Random(5)
    for config, phase in zip(configs, itertools.cycle(phases.split(","))):
        point = phase, dice.randint(1, int(0.95 * totals[phase]))
        if (child := os.fork()) == 0:
            try:
                run(config, option, point)
            finally:
                os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        print(json.dumps([point, status]), file=output, flush=True)
