"""The published experiments, rerun: simulate, analyze, score."""

from collections.abc import Callable

import numpy as np

from optrace.errors import OptionError
from optrace.options import require_whole
from optrace.studies import brumfield_denning, hu, myers_vernon
from optrace.studies.scoring import Experiment, Study
from optrace.wording import listing, quoted

EXPERIMENTS: dict[str, Experiment] = {
    "mg1": brumfield_denning.MG1,
    "gm1": brumfield_denning.GM1,
    "closed": brumfield_denning.CLOSED,
    "mgk": hu.MGK,
    "distribution": myers_vernon.DISTRIBUTION,
}


def study(
    name: str,
    *,
    replications: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Rerun mg1, gm1, closed, mgk or distribution, with `replications` traces in each group.

    `progress` is called with the traces done and the traces in all.
    """
    if name not in EXPERIMENTS:
        raise OptionError(f"There is no study {quoted(name)}. Use {listing(EXPERIMENTS, 'or')}.")
    experiment = EXPERIMENTS[name]
    runs = experiment.replications if replications is None else replications
    runs, seed = (
        require_whole(runs, "--replications", 1, 10**6),
        require_whole(seed, "--seed", 0, 2**53),
    )
    rows = []
    for index, group in enumerate(experiment.groups):
        trials = []
        for run in range(runs):
            # Seeded one by one, so that more replications extend a run and do not replace it.
            trials += group.trial(np.random.default_rng([seed, index, run]), run)
            if progress:
                progress(index * runs + run + 1, len(experiment.groups) * runs)
        rows += group.rows(trials)
    return Study(
        name, experiment.title, experiment.error, runs, seed, tuple(rows), experiment.notes
    )
