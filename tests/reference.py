"""The definitions, written plainly in exact fractions. It shares no code with optrace."""

from collections import Counter
from fractions import Fraction
from itertools import combinations
from types import SimpleNamespace


def over(numerator, denominator):
    return None if denominator == 0 else Fraction(numerator) / denominator


def ordered_events(jobs, arrivals_first):
    """(time, step) pairs in the order that the theory gives them."""
    arrivals = sorted(arrival for arrival, _ in jobs)
    events, placed = [], 0
    for k, time in enumerate(sorted(c for _, c in jobs if c is not None), 1):
        if arrivals_first:
            before = sum(arrival <= time for arrival in arrivals)
        else:
            before = max(k, sum(arrival < time for arrival in arrivals))
        events += [(arrival, +1) for arrival in arrivals[placed:before]] + [(time, -1)]
        placed = before
    return events + [(arrival, +1) for arrival in arrivals[placed:]]


def edge(events, time):
    """How many events lie before an edge."""
    return next(
        (i for i, (t, step) in enumerate(events) if t > time or (t == time and step > 0)),
        len(events),
    )


def table_1(events, n, since, until):
    A, C, T = Counter(), Counter(), Counter()
    now, N = since, n
    for time, step in events:
        T[n] += time - now
        (A if step > 0 else C)[n] += 1
        now, n = time, n + step
        N = max(N, n)
    T[n] += until - now
    arrived, completed, span = A.total(), C.total(), until - since
    W, B = sum(k * T[k] for k in T), span - T[0]
    quantities = {
        "N": N,
        "A": arrived,
        "C": completed,
        "T": span,
        "B": B,
        "W": W,
        "n_mean": over(W, span),
        "R": over(W, completed),
        "s_mean": over(B, completed),
        "U": over(B, span),
        "X": over(completed, span),
        "Y0": over(arrived, span),
        "Y": over(arrived, span - T[N]),
        "nA_mean": over(sum(k * A[k] for k in A), arrived),
        "nC_mean": over(sum((k - 1) * C[k] for k in C), completed),
    }
    states = [
        {
            "n": k,
            "A": A[k],
            "C": C[k],
            "T": T[k],
            "p": over(T[k], span),
            "pA": over(A[k], arrived),
            "pC": over(C[k + 1], completed),
            "S": over(T[k], C[k]),
            "Y": over(A[k], T[k]),
        }
        for k in range(N + 1)
    ]
    return quantities, states


def longest_stretch(events, n, since):
    cuts = [(0, since, 0)] if n == 0 else []
    for position, (time, step) in enumerate(events, 1):
        n += step
        if step < 0:
            cuts.append((position, time, n))
    pairs = [(a, b) for a, b in combinations(cuts, 2) if a[2] == b[2]]
    return max(pairs, key=lambda p: (p[1][1] - p[0][1], -p[0][0], p[1][0]), default=None)


def service_periods(events, n, began):
    periods, residuals, inside, before = [], [], [], n
    for time, step in events:
        if step > 0 and n == 0:
            began = time
            residuals.append((0, 0))
        elif step > 0:
            inside.append(time)
        else:
            b = int(before == 0)
            row = {"s": time - began, "a": len(inside), "b": b, "q": before + b, "n": n - 1}
            periods.append(SimpleNamespace(**row, before=before))
            residuals += [(time - arrival, arrival - began) for arrival in inside]
            began, inside, before = time, [], n - 1
        n += step
    return periods, residuals


def independent(pairs):
    joint, xs, ys = Counter(pairs), Counter(x for x, _ in pairs), Counter(y for _, y in pairs)
    return all(joint[x, y] * len(pairs) == xs[x] * ys[y] for x in xs for y in ys)


def formulas(own, states, periods, residuals):
    """Table 2, exactness, departures, estimates and budgets, on one aligned stretch."""
    C, N, U, X, n, nC = (own[key] for key in ("C", "N", "U", "X", "n_mean", "nC_mean"))

    def mean(f):
        return Fraction(sum(f(i) for i in periods)) / C

    def cov(x, y):
        return mean(lambda i: vars(i)[x] * vars(i)[y]) - mean(lambda i: vars(i)[x]) * mean(
            lambda i: vars(i)[y]
        )

    def corr(x, y):
        return float(cov(x, y)) / (cov(x, x) * cov(y, y)) ** 0.5 if cov(x, x) * cov(y, y) else None

    def rms_ratio(top, bottom):
        ratio = over(mean(lambda i: top(i) ** 2), mean(lambda i: bottom(i) ** 2))
        return None if ratio is None else float(ratio) ** 0.5

    s, a, b = mean(lambda i: i.s), mean(lambda i: i.a), mean(lambda i: i.b)
    s2, a2, a_s = mean(lambda i: i.s**2), mean(lambda i: i.a**2), mean(lambda i: i.a * i.s)
    r, back = (Fraction(sum(pair[side] for pair in residuals)) / C for side in (0, 1))
    CV2, p = s2 / s**2 - 1, states[N]["p"]
    h = (CV2 + 1) / 2
    service = {
        "C": C,
        "s_mean": s,
        "s2_mean": s2,
        "CV2": CV2,
        "a_mean": a,
        "a2_mean": a2,
        "b_mean": b,
        "b2_mean": mean(lambda i: i.b**2),
        "r_mean": r,
        "r_back_mean": back,
    }
    exact = {
        "HQS": independent([(i.before, i.s) for i in periods]),
        "HA": all(k["A"] * (own["T"] - states[N]["T"]) == C * k["T"] for k in states[:N]),
        "HAS": all(
            sum(i.a for i in periods if i.s == j.s) * s
            == a * sum(i.s for i in periods if i.s == j.s)
            for j in periods
        ),
        "HR": r == back,
        "HAQ": independent([(i.a, i.q) for i in periods]),
        "LA": all(i.a * s == a * i.s for i in periods),
        "MLA": all((i.a + i.b) * s == i.s for i in periods),
    }
    departure = {
        "HQS": corr("q", "s"),
        "HA": sum(abs(k["pA"] - k["p"] / (1 - p)) for k in states[:N]) / 2 if p < 1 else None,
        "HAS": a_s * s / (a * s2) - 1 if a else None,
        "HR": over(r - back, r + back),
        "HAQ": corr("a", "q"),
        "LA": rms_ratio(lambda i: i.a - a * i.s / s, lambda i: i.a),
        "MLA": rms_ratio(lambda i: i.a + i.b - i.s / s, lambda i: i.a + i.b),
    }

    def pk_budget(p):
        if p == 1 or 1 - U - p == 0:
            return None
        g = -(1 - p) / (1 - U - p)
        ha = U * (nC - (n - N * p) / (1 - p) + (a - 1 + (1 - U) / (1 - p)) * (h - 1))
        deltas = {"HQS": X * cov("q", "s"), "HA": ha, "HAS": X * (a_s - a * s2 / s) / 2}
        return {key: g * delta for key, delta in (deltas | {"HR": X * (r - back) / 2}).items()}

    estimates = {
        "OP-PK": over(U * (1 - U - N * p) + U * (U - p) * h, 1 - U - p),
        "PK": U + U**2 * h / (1 - U) if U < 1 else None,
        "HST": over(U * (1 - (N + 1) * p), 1 - U - p),
        "MM1": over(U, 1 - U),
    }
    budgets = {"OP-PK": pk_budget(p), "PK": pk_budget(0), "HST": None, "MM1": None}
    m = mean(lambda i: i.s * i.b) / s
    for name, top, terms in (
        ("ALT1", lambda x: a2 - x, {}),
        ("ALT2", lambda x: x**2 * (CV2 + 1) - x, {"LA": (a**2 * (CV2 + 1) - a2) / 2}),
        ("ALT3", lambda x: CV2, {"MLA": (CV2 + 1 - 2 * m + b - a2) / 2, "HQS": m - b}),
    ):
        plain, primed = (x + top(x) / (2 * (1 - x)) if x < 1 else None for x in (a, U))
        budget = {k: v / b for k, v in ({"HAQ": -cov("a", "q")} | terms).items()} if b else None
        estimates |= {name: plain, f"{name}'": primed}
        with_ha = budget | {"HA": primed - plain + nC - n} if budget and U < 1 else None
        budgets |= {name: budget, f"{name}'": with_ha}
    departure = {name: 0 if exact[name] else value for name, value in departure.items()}
    return {
        "service": service,
        "exact": exact,
        "departure": departure,
        "slack": 1 - U - p,
        "estimates": estimates,
        "budgets": budgets,
    }


def analyze(jobs, since=None, until=None, arrivals_first=False):
    everything = ordered_events(jobs, arrivals_first)
    first = 0 if since is None else edge(everything, since)
    last = len(everything) if until is None else edge(everything, until)
    since = everything[0][0] if since is None else since
    until = everything[-1][0] if until is None else until
    events, n = everything[first:last], sum(step for _, step in everything[:first])
    quantities, states = table_1(events, n, since, until)
    n_end = n + sum(step for _, step in events)
    result = SimpleNamespace(quantities=quantities, states=states, events=events, aligned=None)
    result.window = {"since": since, "until": until, "n_start": n, "n_end": n_end}
    if stretch := longest_stretch(events, n, since):
        (i, began, level), (j, ended, _) = stretch
        result.own, own_states = table_1(events[i:j], level, began, ended)
        if result.own["B"]:
            result.aligned = {"since": began, "until": ended, "span": ended - began, "level": level}
            result.periods, result.residuals = service_periods(events[i:j], level, began)
            vars(result).update(formulas(result.own, own_states, result.periods, result.residuals))
    return result
