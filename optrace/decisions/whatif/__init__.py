"""`whatif`: the log's own jobs, replayed through the system that it shows once that is changed."""

from dataclasses import dataclass, field
from typing import Any, Unpack

from optrace.analysis import views
from optrace.analysis.identify import Servers
from optrace.analysis.network.records import Network
from optrace.analysis.result import SCHEMA, Analysis, plain
from optrace.analysis.run import analysis_of
from optrace.analysis.system import System
from optrace.decisions.whatif import findings
from optrace.decisions.whatif.basis import forecaster_of, no_count
from optrace.decisions.whatif.model import Alteration, ReplayModel
from optrace.decisions.whatif.plan import plan_of
from optrace.decisions.whatif.questions import ByStation, Questions, Values
from optrace.decisions.whatif.scenarios import Headroom, PlannedSlice, Scenario, Sizing
from optrace.decisions.whatif.targets import headroom, sizing
from optrace.errors import OptionError
from optrace.measure.response import Response
from optrace.options import AnalysisOptions, public
from optrace.store import sizes
from optrace.trace import Input
from optrace.wording import count

_USUAL_LOADS = (1.0, 1.25, 1.5)  # where there are no servers to add
_REPLAYS_PER_SEARCH = 10


@dataclass(frozen=True)
class WhatIf:
    """The result of `whatif`. Times are seconds."""

    input: Input
    servers: Servers  # as logged
    response: Response | None  # as logged
    scenarios: tuple[Scenario, ...]
    sizing: tuple[Sizing, ...]
    findings: tuple[str, ...]
    trusted: bool = False  # whether the system that was replayed passes its checks
    system: System = field(default_factory=System)  # as logged
    headroom: Headroom | None = None  # where nothing in particular was asked
    plan: tuple[PlannedSlice, ...] | None = None  # with `every` and a target
    network: Network | None = None  # as logged, with `stations`

    def to_dict(self) -> dict[str, Any]:
        return {"schema": SCHEMA, **plain(self)}


@public
def whatif(
    source: Any,
    *,
    try_servers: ByStation = None,
    add_servers: ByStation = None,
    try_load: Values = None,
    try_speed: ByStation = None,
    try_users: Values = None,
    target_p95: object = None,
    target_wait: object = None,
    target_share: float | str | None = None,
    **options: Unpack[AnalysisOptions],
) -> WhatIf:
    """Forecast every combination of the changes, by replaying the log through its own system.

    With no change and no target, it finds how much more load fits, and tries other counts.

    Parameters
    ----------
    source : Analysis, or any source that `analyze` takes
        The log to replay. An Analysis is used as it is, and takes no `options` but `every`.
    try_servers : int, str or sequence, optional
        Numbers of servers, such as `[2, 4, 8]` or `"2,4,8"`. With `stations`, this, `add_servers`
        and `try_speed` name the station: `"db=3,4"` or `{"db": [3, 4]}`.
    add_servers : int, str or sequence, optional
        Servers to add to the logged count or schedule, such as `[1, -1]`.
    try_load, try_speed : float, str or sequence, optional
        Factors on the arrival rate (in a closed loop, on the users), and on the speed of service.
    try_users : int, str or sequence, optional
        Numbers of users, for a closed loop.
    target_p95 : str, float or timedelta, optional
        Also find the fewest servers that keep the p95 response within this, such as `"200ms"`.
        With `every`, find them for each slice.
    target_wait, target_share : optional
        Another such target: that share of the jobs, such as `"80%"`, waits no longer than `"20s"`.

    Raises
    ------
    InputError
        If the log gives nothing to forecast from, or cannot speak to the change.
    """
    asked: dict[str, Any] = {
        "try_servers": try_servers,
        "add_servers": add_servers,
        "try_load": try_load,
        "try_speed": try_speed,
        "try_users": try_users,
        "target_p95": target_p95,
        "target_wait": target_wait,
        "target_share": target_share,
        "every": options.pop("every", None),
    }
    if options.get("stations") is not None or (isinstance(source, Analysis) and source.network):
        from optrace.decisions.network import explore_network

        return explore_network(analysis_of(source, options, "whatif"), asked)
    questions = Questions.of(**asked)
    return explore(analysis_of(source, options, "whatif"), questions)


def explore(result: Analysis, questions: Questions) -> WhatIf:
    """Answer the questions by replaying the jobs of the window."""
    if views.group_count(result):
        raise OptionError("whatif replays one queue, and takes no --by. Choose one with --where.")
    target, conditions = questions.target(views.clock_of(result)), questions.conditions
    forecaster = forecaster_of(result, sizes.REPLAYED_JOBS, resized=questions.resizes)
    model = forecaster.model
    resizings = _sizes(result, model, questions)
    if questions.are_the_usual and not model.kind.staffing:
        conditions = [Alteration(load=load) for load in _USUAL_LOADS]
    replays = (len(resizings) + bool(target)) * (forecaster.reruns + len(model.workloads))
    searched = _REPLAYS_PER_SEARCH * len(model.workloads) * bool(target or questions.are_the_usual)
    forecaster = forecaster.prepared_for(len(conditions) * (replays + searched))

    said: list[str] = []
    sizings, plan, changes = [], None, []
    if target and questions.every is not None:
        plan = plan_of(result, model, questions.every, target, conditions[0])
        said += findings.on_plan(plan, target)
    for asked in conditions:
        own = [asked._replace(servers=size.servers, added=size.added) for size in resizings]
        if target and questions.every is None:
            sizings.append(found := sizing(forecaster, target, asked))
            said.append(findings.on_sizing(found, target))
            if found.servers and not questions.servers and found.servers not in _counts(model, own):
                own.append(asked._replace(servers=found.servers))
        changes += own
    if sizings:
        said += findings.on_misses(model)
    scenarios = forecaster.scenarios(changes)
    spare = headroom(forecaster) if questions.are_the_usual else None
    if questions.are_the_usual:
        said += findings.on_the_usual(spare, scenarios, model.kind.servers)
    trusted = views.identified(result).trusted and model.is_sized
    return WhatIf(
        input=result.input,
        servers=result.servers,
        response=result.response,
        scenarios=tuple(scenarios),
        sizing=tuple(sizings),
        findings=(
            *([] if trusted else [findings.on_distrust(result, model)]),
            *said,
            *(findings.on_a_fixed_wait(result, target) if target else ()),
            *(findings.on_routing(model) if questions.resizes or questions.are_the_usual else ()),
            *findings.on_scenarios(scenarios, model),
            *(findings.on_checks(result) if model.is_sized else ()),
            *findings.cautions(result, forecaster),
        ),
        trusted=trusted,
        system=result.system,
        headroom=spare,
        plan=plan.slices if plan else None,
    )


def _sizes(result: Analysis, model: ReplayModel, questions: Questions) -> list[Alteration]:
    """The changes in the servers that are to be tried, once it is clear that they can be."""
    staffing, own = model.kind.staffing, model.kind.servers
    if questions.users and not model.users:
        raise OptionError(
            "--try-users is for a closed loop, and these arrivals do not wait for replies.\n"
            "Use --try-load; or, if a fixed number of users makes the load, give it with --users."
        )
    if questions.resizes and staffing is None:
        seen = "its jobs all run at once and slow each other down"
        if model.kind.name == "unlimited":
            seen = "no job in it waited for another"
        raise OptionError(
            f"This log cannot say what another number of servers would do: {seen}, so it shows "
            "none to count.\nUse --try-load or --try-speed; or give the count with --servers."
        )
    if not model.is_sized and (questions.added or not (questions.servers or questions.has_target)):
        raise OptionError(no_count(result, "--servers, or name some with --try-servers"))
    asked = [Alteration(servers=servers) for servers in questions.servers]
    asked += [Alteration(added=added) for added in questions.added]
    if impossible := [size.added for size in asked if not model.kind_after(size)]:
        assert staffing
        fewest = count(min(filter(None, staffing.counts)), "server")
        raise OptionError(
            f"--add-servers {impossible[0]} leaves none of the {fewest}. Take fewer away."
        )
    if questions.are_the_usual and staffing:
        usual = [Alteration(added=step) for step in sorted({-1, 0, 1, own or 0})]
        return [size for size in usual if model.kind_after(size)]
    return asked or ([Alteration()] if model.is_sized and questions.every is None else [])


def _counts(model: ReplayModel, changes: list[Alteration]) -> list[int | None]:
    return [kind.servers for change in changes if (kind := model.kind_after(change))]
