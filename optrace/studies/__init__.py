"""The published experiments, rerun: simulate, analyze, score."""

from collections.abc import Callable

import numpy as np

from optrace.errors import OptionError
from optrace.options import public, require_whole
from optrace.studies import brumfield_denning, closed_networks, hu, myers_vernon
from optrace.studies.scoring import Experiment, Study
from optrace.wording import listing, quoted

EXPERIMENTS: dict[str, Experiment] = {
    "mg1": brumfield_denning.MG1,
    "gm1": brumfield_denning.GM1,
    "closed": closed_networks.CLOSED,
    "mgk": hu.MGK,
    "distribution": myers_vernon.DISTRIBUTION,
}


@public
def study(
    name: str,
    *,
    replications: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Rerun a published experiment, and set its errors beside the published ones.

    Parameters
    ----------
    name : str
        mg1, gm1, closed, mgk or distribution.
    replications : int, optional
        The number of traces in each group, or for closed of each network. Each study has its
        own default.
    seed : int
        The same seed gives the same result.
    progress : callable, optional
        Called with the number of traces done and the number in all.
    """
    if name not in EXPERIMENTS:
        raise OptionError(f"There is no study {quoted(name)}. Use {listing(EXPERIMENTS, 'or')}.")
    experiment = EXPERIMENTS[name]
    per_group = experiment.replications if replications is None else replications
    per_group, seed = (
        require_whole(per_group, "--replications", 1, 10**6),
        require_whole(seed, "--seed", 0, 2**53),
    )
    rows = []
    groups = experiment.groups(seed) if callable(experiment.groups) else experiment.groups
    for index, group in enumerate(groups):
        trials = []
        for replication in range(per_group):
            # Seeded one by one, so that more replications extend a study and do not replace it.
            trials += group.trial(np.random.default_rng([seed, index, replication]), replication)
            if progress:
                progress(index * per_group + replication + 1, len(groups) * per_group)
        rows += group.rows(trials)
    return Study(
        name, experiment.title, experiment.error, per_group, seed, tuple(rows), experiment.notes
    )
