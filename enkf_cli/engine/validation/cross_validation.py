"""The cross-validation of one analysis: a sample of each source, and what the others add to it."""

import numpy as np

from enkf_cli.config.schema import Config
from enkf_cli.engine.local.groups import Grouping
from enkf_cli.engine.validation.pool import Part, Pool, pool_of
from enkf_cli.engine.validation.prediction import predict
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.filters.perturbations import stream
from enkf_cli.observations.observed import CrossValidated
from enkf_cli.support.arrays import Ints

SAMPLE = 500  # of each source
_PAIRS = 250_000  # of an observation and a neighbour, in the default sample of a source
_FEWEST = 40  # in a sample that is cut short to save time
_PROBES = 8  # observations whose neighbours are counted
_COMPARISONS = 1000  # predictions without some other source, over all pairs of sources


def cross_validate(config: Config, grouping: Grouping) -> None:
    """Set `cross_validated` of each assimilated source."""
    settings = config.cross_validation
    if grouping.idle or not settings.enabled or settings.sample == 0:
        return
    pool, threads = pool_of(grouping), grouping.threads
    own_mean = not make_filter(config.filter).serial
    own_mean &= not (config.filter.name == "pi" and config.filter.mean == "ensemble")
    pairs = max(sum(int(part.acting.sum()) - 1 for part in pool.parts), 1)
    compared = settings.sample or max(_FEWEST, _COMPARISONS // pairs)
    for part in pool.parts:
        if not part.changes:
            continue
        source = grouping.sources[part.number]
        size, most_pairs = (settings.sample, None) if settings.sample else (SAMPLE, _PAIRS)
        targets = sample(pool, part, grouping, config.filter.seed, size, most_pairs)
        made, mean = predict(pool, part, targets, threads), pool.mean[targets]
        without = {
            other.name: mean[:compared]
            + predict(pool, part, targets[:compared], threads, pool.part == n).increment
            for n, other in enumerate(pool.parts)
            if other is not part and part.acting[n]
        }
        source.screened.observed.cross_validated = CrossValidated(
            np.flatnonzero(source.used)[targets - part.rows.start],
            pool.points[targets],
            mean + made.increment,
            np.sqrt(made.variance + pool.error_std[targets] ** 2),
            made.neighbours,
            without,
            part.sharing.kind,
            "analysis" if own_mean else "letkf",
        )


def sample(
    pool: Pool, part: Part, grouping: Grouping, seed: int, size: int, most_pairs: int | None
) -> Ints:
    """Rows of the pool in a random order, so that the first few are a sample too.

    It depends on the seed, the time and each observation's key, and not on the order of a file.
    """
    time = grouping.localisation.ensemble.time
    draws = stream(grouping.sources[part.number].keys, seed, f"cross-validation {time}")
    chosen = np.argpartition(draws, size)[:size] if size < len(draws) else np.arange(len(draws))
    targets = part.rows.start + chosen[np.argsort(draws[chosen])]
    if most_pairs is None or len(targets) * len(pool.part) <= most_pairs:
        return targets
    points, heights = pool.sites(part, targets[:_PROBES])
    answers = pool.index.search(points, heights, np.ones(heights.shape, bool), _PROBES)
    each = sum(int(found.stop[-1]) for found in answers) / len(points)
    return targets[: max(_FEWEST, int(most_pairs / max(each, 1)))]
