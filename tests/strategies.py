"""Small traces full of ties, for property tests."""

from hypothesis import assume
from hypothesis import strategies as st

import optrace


@st.composite
def job_lists(draw):
    gaps = draw(st.lists(st.sampled_from([0, 0, 1, 1, 2, 3, 7]), min_size=1, max_size=24))
    lengths = st.sampled_from(draw(st.sampled_from([[0, 1, 2, 5], [2], [0, 0, 1], [1, 4, 11]])))
    free, jobs, now = [0] * draw(st.sampled_from([1, 1, 2, 3, 30])), [], 0
    for gap in gaps:
        now += gap
        free.sort()
        free[0] = max(free[0], now) + draw(lengths)
        jobs.append((now, None if draw(st.integers(0, 29)) == 17 else free[0]))
    return jobs


@st.composite
def cases(draw):
    jobs = draw(job_lists())
    last = max(time for job in jobs for time in job if time is not None)
    since = draw(st.none() | st.integers(-2, last))
    until = draw(st.none() | st.integers(jobs[0][0], last + 2))
    assume(since is None or until is None or since < until)
    ties = draw(st.sampled_from(["completions-first", "arrivals-first"]))
    return jobs, {"since": since, "until": until, "ties": ties}


def run(jobs, options):
    return optrace.analyze(optrace.Trace(*zip(*jobs, strict=True)), **options)
