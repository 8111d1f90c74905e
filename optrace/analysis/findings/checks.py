"""The two checks of a system, with their figures, and what a failure looks like."""

from collections.abc import Iterator

from optrace.analysis.findings import Finding, Importance
from optrace.systems.checks import ReplayCheck, WorkCheck
from optrace.systems.identification import Identified
from optrace.wording import duration, percent

_BY_SIMULATION = (
    "All this is fitted, as coarse stamps hide the waits: of the systems that were simulated, this "
    "one came closest to the log's durations"
)
_NOTABLE = 0.11  # a gap that a reader would expect to fail a check


def on_passed_checks(found: Identified) -> Finding:
    if found.statistics_check:
        return Finding(
            Importance.WARNING,
            f"{_BY_SIMULATION}, and within chance. A sampled log can mislead that.",
        )
    assert found.work_check and found.replay_check
    return Finding(
        Importance.EVIDENCE,
        f"It passes both checks. {_on_work(found.work_check)} {_on_replay(found.replay_check)}",
    )


def on_failed_checks(found: Identified) -> Iterator[Finding]:
    work, replay = found.work_check, found.replay_check
    if found.statistics_check and not found.statistics_check.passed:
        how = "not within chance"
        if found.statistics_check.paced:
            how = "the real arrivals are more even, as from a timer or from few users"
        elif not found.statistics_check.same_course:
            how = "it is slow at other times"
        yield Finding(Importance.WARNING, f"{_BY_SIMULATION}, but {how}.")
    if not (work and replay):
        return
    signs = [] if found.conflict else list(_signs(work, replay))  # a wrong flag explains them
    if signs:
        yield Finding(Importance.WARNING, " ".join(signs))
    figures = {
        "The check of the work": (work.passed, _on_work(work)),
        "The check by replay": (replay.passed, _on_replay(replay)),
    }
    for name, (passed, text) in figures.items():
        importance = (
            Importance.EVIDENCE if passed or signs or found.conflict else Importance.WARNING
        )
        yield Finding(importance, f"{name} {'passes' if passed else 'fails'}. {text}")


def _signs(work: WorkCheck, replay: ReplayCheck) -> Iterator[str]:
    """What the log shows that the system would not, the most telling first."""
    if replay.saw_batches:
        yield (
            f"Jobs seem to be served in batches: {percent(replay.together)} left at the same "
            "moment as another."
        )
    elif replay.saw_pauses:
        yield (
            f"It seems to pause: {percent(replay.stalled)} of the busy time went by in long "
            "silences in which no job finished."
        )
    if replay.saw_batches or replay.saw_pauses:
        return  # either accounts for the signs below
    if work.hidden_queue:
        yield "Jobs that follow each other are slow together, as if they met a second queue."
    if work.depends_on_queue and work.ratio:
        yield f"Jobs seem to be served {'faster' if work.ratio < 1 else 'slower'} when it is busy."


def _on_work(check: WorkCheck) -> str:
    facts = ["Too few jobs met a crowd to show whether their work depends on it"]
    if check.ratio is not None:
        more = f"{percent(abs(check.ratio - 1))} {'more' if check.ratio > 1 else 'less'} work than"
        chance = " (within chance)" * (
            abs(check.ratio - 1) > _NOTABLE and not check.depends_on_queue
        )
        facts = [f"Jobs at busy moments needed {more} at calm ones{chance}"]
    if check.has_misfits:
        facts.append(f"{percent(check.misfits)} left before that system would have started them")
    if check.hidden_queue:
        facts.append("a job's work goes with that of the jobs before it")
    return f"{'; '.join(facts)}."


def _on_replay(check: ReplayCheck) -> str:
    remark = ""
    if check.saw_batches or check.saw_pauses:
        remark = f", and has no such {'batches' if check.saw_batches else 'pauses'}"
    elif check.passed:
        ratios = check.replayed_mean / check.mean, check.replayed_p95 / check.p95
        remark = ", a gap that chance allows" * any(abs(ratio - 1) > _NOTABLE for ratio in ratios)
    return (
        f"Simulated from calm moments, it gives a mean of {duration(check.replayed_mean)} (seen: "
        f"{duration(check.mean)}) and 95% within {duration(check.replayed_p95)} (seen: "
        f"{duration(check.p95)}){remark}."
    )
