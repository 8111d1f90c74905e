"""Small seeded logs in which a job is spread over several rows."""

import numpy as np
import pandas as pd
from support import many_servers


def event_log(seed, ids, shuffled=False, size=400):
    """`ids` is how many there are, "unique", or None. Times are whole ms, and often tie."""
    rng = np.random.default_rng(seed)
    arrival, start, end = many_servers(rng.integers(0, 11, size), rng.integers(0, 24, size), 3)
    job = np.arange(size) if ids == "unique" else rng.integers(0, ids or 1, size)
    job = np.char.add(rng.choice(["j", "j", "j", " j"], size), job.astype(str))
    server = rng.choice(["a", "b", "c"], size)
    endings = rng.choice(["completion", "failed", "rejected"], size, p=[0.94, 0.03, 0.03])
    stages = [
        (arrival, "arrival", "", 1),
        (arrival + 1, "queued", "", 0.1),
        (start, "start", server, 0.9),
        (end, endings, server, 1),
    ]
    events = pd.concat(
        pd.DataFrame({"time": time / 1000, "event": word, "job": job, "server": by}).sample(
            frac=share, random_state=seed
        )
        for time, word, by, share in stages
    ).sort_values("time", kind="stable")[20:-20]
    events = events.sample(frac=1, random_state=seed) if shuffled else events
    return events if ids else events.drop(columns="job")


def dirty(text, seed, faults=40):
    """CSV with lines lost, repeated, damaged and blank, and with its last line cut."""
    rng = np.random.default_rng(seed)
    lines = text.splitlines()
    for at in rng.integers(30, len(lines) - faults - 5, faults).tolist():
        cells = lines[at].split(",")
        cells[rng.integers(min(len(cells), 4))] = rng.choice(["", "soon"])
        choices = [[], [lines[at]] * 2, [",".join(cells)], ["", lines[at]], [lines[at][:4]]]
        lines[at : at + 1] = choices[rng.integers(len(choices))]
    return "\n".join(lines)[: -int(rng.integers(1, 12))]
