"""What a log can be forecast from, or why it cannot."""

from dataclasses import replace

import numpy as np

from optrace.analysis import views
from optrace.analysis.findings.reasons import word_conflict
from optrace.analysis.result import Analysis
from optrace.analysis.sampling import SAMPLE_JOBS
from optrace.decisions.whatif.forecaster import Forecaster
from optrace.decisions.whatif.model import LoggedFigures, ReplayModel, loss_servers
from optrace.decisions.whatif.workload import ReplayJobs
from optrace.errors import InputError
from optrace.measure.jobs import Jobs
from optrace.systems import starts
from optrace.systems.contract import Order
from optrace.systems.fit import Fit
from optrace.systems.identification import Given, Identified
from optrace.systems.kinds import Pool
from optrace.systems.sample import JobExcerpt, Sample
from optrace.systems.traits.closed_loop import ClosedLoop
from optrace.units import SECOND

_MOST_MISFITS = 0.25  # beyond which a system that was given leaves too little work to go by
_MOST_WORK_RATIO = 1.5
_FEWEST_TICKS = 5  # in the mean service, for coarse starts to give the work


def forecaster_of(result: Analysis, most: int, *, resized: bool = False) -> Forecaster:
    """For replays of at most so many jobs. `resized` says that the servers are to be changed.

    Raises an InputError if the log gives nothing to forecast from.
    """
    found, compiled = views.identified(result), views.ran_compiled(result) or None
    fit, served = found.fit, views.served_jobs(result)
    if views.finished_jobs(result) is None:
        raise _refusal(f"{result.unavailable['response']}. Give --id.")
    has_starts = views.sampler_of(result).rules.has_starts and served is not None
    has_servers = fit and (fit.kind.staffing or loss_servers(fit))
    if fit and has_starts and resized and not has_servers and not views.given(result).kind:
        fit = None
    if fit and has_starts and fit.simulated and not found.trusted and _starts_show_work(result):
        fit = None
    if fit is None:
        return Forecaster(_without_fit(result, served, most), compiled=compiled)
    if not (found.trusted or has_starts):
        _require_a_fair_guess(result, found, fit, served)
    is_plain = fit.kind == Pool(fit.kind.servers) and not (fit.traits or fit.simulated)
    if is_plain and (served := served or _with_exact_starts(result, fit)):
        model = _of_served(result, served, fit.kind.servers, most)
    else:
        model = _of_fit(result, _enlarged(result, fit, most))
    others = (*found.alternatives, *_with_other_users(fit))
    return Forecaster(model, tuple(_of_fit(result, other) for other in others), compiled)


def of_logged_starts(result: Analysis, most: int) -> ReplayModel | None:
    """The logged work of up to `most` jobs, for a pool of any size. None if it was not logged."""
    sampler, fit = views.sampler_of(result), views.identified(result).fit
    if not (sampler.rules.has_starts and _starts_show_work(result)):
        return None
    sample = sampler.draw(*views.window_cuts(result), most)
    if sample is None or not sample.scored.any():
        return None
    kind = fit.kind.with_servers(1) if fit and fit.has_logged_work else None
    kind = kind if kind and kind.suits(sample) else Pool(1)
    logged = Fit.of(kind, sample, 0, None, starts.logged_work(sample))
    is_loss_system = bool(fit and loss_servers(fit))
    return replace(
        _of_fit(result, logged), observed=None, is_sized=False, is_loss_system=is_loss_system
    )


def no_count(result: Analysis, fix: str) -> str:
    reason = result.unavailable.get("servers", "the log does not show it")
    return f"The number of servers is unknown: {reason}.\nGive it with {fix}."


def _refusal(reason: str) -> InputError:
    return InputError(f"This log cannot be replayed: {reason}")


def _without_fit(result: Analysis, served: Jobs | None, most: int) -> ReplayModel:
    """A first-come pool, where the starts are logged or follow from a count that was given."""
    coarse, conflict = result.input.coarse_clock, views.count_conflict(result)
    if result.obstacles.order_unknown and coarse and not _starts_show_work(result):
        raise _refusal(f"{result.unavailable['service']}. {coarse.remedy}")
    finished = views.finished_jobs(result)
    if finished is None or finished.start is None:
        if conflict:
            raise _refusal(f"{word_conflict(conflict)}. Check --servers.")
        raise InputError(no_count(result, "--servers, so that waiting can be told from service"))
    served = _require_several(served)
    count = result.servers.count or _count_from_starts(served)
    logged = of_logged_starts(result, most) if len(served) < len(finished) else None
    if logged and logged.limits_its_queue:
        is_loss_system = bool(count) and logged.workloads[0].jobs.capacity == count
        return replace(
            logged, kind=Pool(count or 1), is_sized=bool(count), is_loss_system=is_loss_system
        )
    return _of_served(result, served, count, most)


def _with_exact_starts(result: Analysis, fit: Fit) -> Jobs | None:
    """The jobs of a first-come pool, where the log is too short for its count to be named."""
    sample, servers = fit.sample, fit.kind.servers
    if result.system.kind or not (servers and sample.whole.all() and fit.known.all()):
        return None
    arrival, completion = sample.excerpts[0].arrival, sample.excerpts[0].completion
    freed = np.append(arrival[:servers], np.sort(completion))[: len(arrival)]
    return Jobs(arrival, completion, freed)


def _starts_show_work(result: Analysis) -> bool:
    coarse, served = result.input.coarse_clock, views.served_jobs(result)
    if not (coarse and served):
        return bool(served)
    _, completion, start = served.take(slice(SAMPLE_JOBS)).served_times()
    return bool((completion - start).mean() >= _FEWEST_TICKS * coarse.tick * SECOND)


def _require_several(served: Jobs | None) -> Jobs:
    if served is None or served.arrival[0] == served.arrival[-1]:
        raise InputError("Too few jobs were served in the window to replay. Use a longer one.")
    return served


def _count_from_starts(served: Jobs) -> int | None:
    if len(served) > SAMPLE_JOBS:
        return None
    arrival, completion, start = served.served_times()
    excerpt = JobExcerpt(int(arrival[0]), int(completion.max()), arrival, completion, start)
    count = starts.count_from_starts([excerpt])
    return count if isinstance(count, int) else None


def _require_a_fair_guess(
    result: Analysis, found: Identified, fit: Fit, served: Jobs | None
) -> None:
    """An untrusted system is replayed if it was asked for, or is nearly a first-come pool."""
    check, conflict = found.work_check, views.count_conflict(result)
    misfits = float((~fit.known[fit.sample.scored]).mean())
    if conflict and served is None and misfits > (_MOST_MISFITS if found.kind else 0):
        raise _refusal(f"{word_conflict(conflict)}. Check --servers.")
    if replace(views.given(result), users=None) != Given() or found.kind is None:
        return
    if isinstance(fit.kind, Pool) and fit.kind.order is Order.FCFS and check:
        ratio = check.ratio or 1.0
        if not check.has_misfits and abs(np.log(ratio)) <= np.log(_MOST_WORK_RATIO):
            return
    servers = f" --servers {fit.kind.servers}" if fit.kind.servers else ""
    raise InputError(
        "This log cannot be forecast: no known kind of system passes the checks on it, and "
        "`optrace analyze` says what was seen.\nFor a rough forecast from the nearest one, add "
        f"--system {fit.kind.name}{servers}."
    )


def _of_served(result: Analysis, served: Jobs, count: int | None, most: int) -> ReplayModel:
    workload = ReplayJobs.of_served(_require_several(served), most)
    model = ReplayModel(Pool(count or 1), lambda _: workload, is_sized=bool(count))
    if len(served) <= most:
        return replace(model, origin=int(served.arrival[0]))
    if (seen := result.response) and count:
        rate = result.quantities.Y0
        return replace(model, observed=LoggedFigures(seen.mean, seen.p95, seen.p99, None, rate))
    return model


def _of_fit(result: Analysis, fit: Fit) -> ReplayModel:
    if not fit.known.any() or fit.sample.whole.sum() < 2:
        _require_several(None)
    rate = None if _is_whole(result, fit.sample) else result.quantities.Y0
    model = ReplayModel.of_fit(fit, result.response, rate)
    if fit.simulated and model.observed and result.quantities.Y0:
        return model.calibrated(result.quantities.Y0)
    return model


def _is_whole(result: Analysis, sample: Sample) -> bool:
    start, end = views.window_cuts(result)
    return len(sample) >= 0.98 * (end.arrivals - start.arrivals) and len(sample.excerpts) == 1


def _enlarged(result: Analysis, fit: Fit, most: int) -> Fit:
    """The same system on more of the log, where the sample is excerpts and the work can be had."""
    kind, staffing = fit.kind, fit.kind.staffing
    is_drawn = fit.simulated or (kind.order is Order.UNKNOWN and not fit.has_logged_work)
    # A schedule is known only within the excerpts, and a closed loop is alike throughout.
    if is_drawn or fit.loop or (staffing and staffing.changes):
        return fit
    if most <= SAMPLE_JOBS or _is_whole(result, fit.sample):
        return fit
    sample = views.sampler_of(result).draw(*views.window_cuts(result), most)
    if sample is None or not kind.suits(sample):
        return fit
    work = starts.logged_work(sample) if fit.has_logged_work else None
    larger = Fit.of(kind, sample, fit.delay_seconds, None, work)
    shares = (trait.share or 0.0 if trait else 0.0 for trait in (fit.abandonment, fit.refusal))
    return larger.with_shares(*shares) if fit.loses_jobs else larger


def _with_other_users(fit: Fit) -> list[Fit]:
    """The fit at each end of the interval of its users, where those were only inferred."""
    ends = set(fit.loop.interval) - {fit.loop.users} if fit.loop and fit.loop.interval else set()
    return [replace(fit, loop=ClosedLoop.find(fit.sample, users)) for users in sorted(ends)]
