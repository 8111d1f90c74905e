"""How often the verdicts are right, on seeded queues."""

from collections import Counter

import optrace

MAIN = ("HQS", "HA", "HAS", "HR", "HAQ")
RUNS = 200


def analyzed(
    seed: int, jobs: int, load: float, servers: int = 1, **laws: float
) -> optrace.Analysis:
    """From arrivals and completions alone."""
    laws = {"arrival_cv2": 1, "service_cv2": 1} | laws
    trace = optrace.simulate(
        f"G/G/{servers}", arrival_rate=load * servers, service_mean=1, jobs=jobs, seed=seed, **laws
    )
    return optrace.analyze({f"{name}_ns": trace.table[name] for name in ("arrival", "completion")})


def verdicts(title: str, verdict: str, jobs: int, load: float, **laws: float) -> None:
    results = (analyzed(seed, jobs, load, **laws) for seed in range(RUNS))
    hits = Counter(name for r in results for name in MAIN if r.assumptions[name].verdict == verdict)
    print(f"{title:36}{verdict:10}", *(f"{name} {hits[name] / RUNS:.1%}" for name in MAIN))


def main() -> None:
    for cv2 in (0, 1, 4):
        verdicts(f"M/G/1, service CV2 {cv2}, 20,000 jobs", "violated", 20_000, 0.8, service_cv2=cv2)
    verdicts("M/M/1, 200,000 jobs", "holds", 200_000, 0.7)
    for cv in (0.3, 3):
        verdicts(f"G/M/1, gap CV {cv}, 20,000 jobs", "violated", 20_000, 0.7, arrival_cv2=cv**2)


if __name__ == "__main__":
    main()
