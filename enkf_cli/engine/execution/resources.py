"""How many threads and how much memory a run may use, and how its work is cut to fit."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from enkf_cli.config.schema import ComputeConfig
from enkf_cli.engine.execution.store import Shape
from enkf_cli.engine.local.cells import STATISTICS
from enkf_cli.forecast.layout import Ensemble

logger = logging.getLogger(__name__)

_LARGEST_BLOCK = 2**25  # bytes; larger blocks are no quicker
_SMALLEST_BLOCK = 2**12
_BLOCKS_A_WORKER = 6  # the copies that reading, updating or writing a block may hold
_BANDS_A_WORKER = 24  # enough that no worker waits long for the last one
_BANDS_ON_A_CLUSTER = 1024  # which may grow to any size after the cut
_NARROWEST_ON_A_CLUSTER = 512  # columns; fewer are not worth sending
_ARRAYS_OF_OBSERVATIONS = 5  # each (observations, members), in float64
_ADAPTIVE_BYTES = 16  # of a cell's inflation and its uncertainty
_CGROUP_LIMITS = ("/sys/fs/cgroup{}/memory.max", "/sys/fs/cgroup/memory{}/memory.limit_in_bytes")


@dataclass(frozen=True)
class Plan:
    """The cut of one run."""

    workers: int
    out_of_core: bool
    block_bytes: int  # of values that a worker reads or writes at a time
    state_bytes: int  # of the ensemble and its statistics
    observation_bytes: int
    shapes: dict[str, Shape]


def available_memory() -> int:
    """Bytes that the machine has free, or the limit of this job's control group if that is less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        for line in Path("/proc/meminfo").read_text().splitlines():
            if line.startswith("MemAvailable:"):
                limits.append(int(line.split()[1]) * 1024)
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2])
            for path in (p.format(g) for p in _CGROUP_LIMITS for g in (group, *group.parents)):
                with suppress(OSError, ValueError):
                    limits.append(int(Path(path).read_text()))
    return min(limits)


def plan_run(
    compute: ComputeConfig,
    ensemble: Ensemble,
    observations: Sequence[int],
    workers: int,
    adaptive: bool = False,
    beside: Sequence[Ensemble] = (),
) -> Plan:
    """Keep the ensemble in memory if it fits, and size the blocks and bands.

    `beside` are ensembles on the same grids that are held at the same time.
    """
    column_bytes = {
        name: (ensemble.size + STATISTICS) * field.stored.rows * field.stored.dtype.itemsize
        + adaptive * _ADAPTIVE_BYTES * field.stored.rows
        for name, field in ensemble.fields.items()
    }
    for other in beside:
        for name, field in other.fields.items():
            size = field.stored.rows * field.stored.dtype.itemsize
            column_bytes[name] += (other.size + STATISTICS) * size
    members = sum(each.size for each in (ensemble, *beside))
    state = sum(column_bytes[name] * f.stored.columns for name, f in ensemble.fields.items())
    observed = _ARRAYS_OF_OBSERVATIONS * 8 * members * sum(observations)
    cap = compute.memory or available_memory() // 2
    if compute.memory and observed > cap:
        logger.warning(
            "the observations alone take about %d MB, more than compute.memory; "
            "raise it, or give fewer observations",
            observed // 10**6 + 1,
        )
    free = max(cap - observed, cap // 4)
    out_of_core = compute.scheduler is not None or state > 0.8 * free
    local_workers = 1 if compute.scheduler else workers
    share = (free if out_of_core else free - state) // (local_workers * _BLOCKS_A_WORKER)
    block = min(max(share, _SMALLEST_BLOCK), _LARGEST_BLOCK)
    shapes = {}
    for name, field in ensemble.fields.items():
        stored = field.stored
        together = sum(column_bytes[n] for n, f in ensemble.fields.items() if f.grid is field.grid)
        band = max(1, min(block // together, -(-stored.columns // (workers * _BANDS_A_WORKER))))
        if compute.scheduler:
            band = min(band, max(_NARROWEST_ON_A_CLUSTER, stored.columns // _BANDS_ON_A_CLUSTER))
        shapes[name] = Shape(stored.dtype, ensemble.size, stored.rows, stored.columns, band)
    return Plan(workers, out_of_core, block, state, observed, shapes)
