"""What `model` and `study` print."""

from itertools import groupby

from optrace.models.solution import Model
from optrace.report.terminal.page import Page
from optrace.studies.scoring import Row, Study
from optrace.wording import UNDEFINED, count, number, percent

_DIGITS = 6
_MOST_STATES = 20


def show_model(result: Model, page: Page) -> None:
    page.heading(
        f"{result.notation}, by {result.method}: {'exact' if result.exact else 'approximate'}"
    )
    rows = [
        ("utilization", result.utilization, "share of the time that a server is busy"),
        ("throughput", result.throughput, "completions per unit of time"),
        ("n_mean", result.n_mean, "mean number of jobs in the system"),
        ("waiting_mean", result.waiting_mean, "mean number waiting"),
        ("R", result.R, "mean response time, in the unit of the service mean"),
        ("wait_mean", result.wait_mean, "mean wait"),
        ("p_wait", result.p_wait, "probability that a job that is let in waits"),
        ("p_loss", result.p_loss, "probability that a job finds no room"),
    ]
    if result.p_abandon is not None:
        rows.append(("p_abandon", result.p_abandon, "probability that a job gives up"))
    page.table(
        ["", "", ""], ([key, number(value, _DIGITS), text] for key, value, text in rows), "<><"
    )
    if result.classes:
        page.heading("By class, the most urgent first")
        cells = (
            [str(index), *(number(value, _DIGITS) for value in vars(one).values())]
            for index, one in enumerate(result.classes, 1)
        )
        page.table(["class", *vars(result.classes[0])], cells, ">>>>>>")
    if result.room is None:
        page.line()
        page.sentence("This method gives no distribution. For one, use optrace simulate.")
    else:
        _distribution(result, page)
    page.show()


def _distribution(result: Model, page: Page) -> None:
    method = " (Myers-Vernon)" if result.exact else ""  # its mean is the exact one
    page.heading(f"The distribution of n: {'exact' if result.p_exact else f'approximate{method}'}")
    likeliest = max(result.p)
    likely = [n for n, p in enumerate(result.p) if p > likeliest / 1000]
    first, last = (
        (0, len(result.p) - 1) if len(result.p) <= _MOST_STATES else (likely[0], likely[-1])
    )
    step = 1 + (last - first) // _MOST_STATES
    shares = {n: sum(result.p[n : n + step]) for n in range(first, last + 1, step)}
    tallest = max(shares.values())
    rows = (
        [
            f"{n:,}" + f" to {min(n + step, len(result.p)) - 1:,}" * (step > 1),
            number(p, _DIGITS),
            "#" * round(30 * p / tallest),
        ]
        for n, p in shares.items()
    )
    page.table(["n", "probability", ""], rows, ">><")
    page.sentence(
        f"Room for {count(result.room or 0, 'job')} overflows with a probability under "
        f"{result.overflow:g}. --json gives every n."
    )


def show_study(result: Study, page: Page) -> None:
    page.heading(result.title)
    page.sentence(
        f"The {result.error}; {count(result.replications, 'replication')}, seed {result.seed}."
    )
    groups = [(name, list(rows)) for name, rows in groupby(result.rows, lambda row: row.group)]
    titles = ["mean", "95% interval", "median"]
    if all(len(rows) == 1 for _, rows in groups):
        cells = (
            [
                row.group,
                *_errors(row),
                percent(row.details["pooled_error"], signed=True),
                _share(row.published),
            ]
            for row in result.rows
        )
        page.line()
        page.table([result.rows[0].estimator, *titles, "pooled", "publ."], cells, "<>>>>>")
    else:
        for name, rows in groups:
            page.heading(name)
            cells = (
                [
                    row.estimator,
                    *_errors(row),
                    _share(row.published),
                    f"{row.mean_rank:.1f}" if row.mean_rank else UNDEFINED,
                    _places(row),
                ]
                for row in rows
            )
            page.table(["", *titles, "published", "rank", "% 1st, 2nd, ..."], cells, "<>>>>>>")
            if rooms := {row.estimator: row.details for row in rows if "room" in row.details}:
                predicted = ", ".join(f"{key} {found['room']:,}" for key, found in rooms.items())
                exact = next(iter(rooms.values()))["exact_room"]
                page.sentence(f"Room for an overflow under 1e-5: {predicted}; exactly, {exact:,}.")
    page.line()
    for sentence in result.notes:
        page.sentence(sentence, "dim")
    page.show()


def _share(value: float | None) -> str:
    return UNDEFINED if value is None else f"{value:.3f}"


def _errors(row: Row) -> list[str]:
    interval = "-".join(map(_share, row.mean_error_interval or (None,)))
    return [_share(row.mean_error), interval, _share(row.median_error)]


def _places(row: Row) -> str:
    return " ".join(f"{100 * times / (row.traces or 1):3.0f}" for times in row.rank_counts)
