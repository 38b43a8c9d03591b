"""Kills cycling jobs at seeded points: python killer.py WARM COUNTED CONFIG...

Each job runs in a fork of this process, which has its imports and kernels loaded. A point is the
so-manyth function call within a phase, so it does not depend on the speed of the machine.
"""

import json
import os
import random
import signal
import sys
import threading
from collections import Counter

from enkf_cli.cli.main import main

PHASES = {
    "reading": ("forecast/files/read", "forecast/detection/", "observations/"),
    "updating": ("engine/", "filters/"),
    "writing": ("forecast/files/write", "reports/"),
    "publishing": ("output/publish", "output/durable"),
    "model": ("cycling/model", "cycling/forecasts"),
    "recording": ("cycling/history", "cycling/pruning", "cycling/step"),
}


def run(config, point=None):
    calls = Counter()

    def watch(frame, event, argument):
        module = frame.f_code.co_filename.rpartition("enkf_cli/")[2]
        for phase, starts in PHASES.items():
            if module.startswith(starts):
                calls[phase] += 1
                if point and phase == point[0] and calls[phase] >= point[1]:
                    os.kill(os.getpid(), signal.SIGKILL)

    threading.settrace(watch)
    sys.settrace(watch)
    main(["cycle", config, "-q"], standalone_mode=False)
    sys.settrace(None)
    return calls


if __name__ == "__main__":
    warm, counted, *configs = sys.argv[1:]
    run(warm)
    totals, dice = run(counted), random.Random(5)
    for index, config in enumerate(configs):
        phase = list(PHASES)[index % len(PHASES)]
        point = phase, dice.randint(1, int(0.95 * totals[phase]))
        if (child := os.fork()) == 0:
            try:
                run(config, point)
            finally:
                os._exit(0)
        print(json.dumps([point, os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])]), flush=True)
