"""The classes of job that two logs share, and whether the work within them changed."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints, Mask
from optrace.decisions.compare.chance import Batches, Ratio, ratio_of
from optrace.systems.fit import Fit

FEWEST_OF_A_CLASS = 30

_MOST_VALUES = 100
_VALUE_COST = 6  # in chi-square; chance alone gives each value about 1 in each log
_P_VALUE = 0.005
_FALSE_DISCOVERIES, _FALSE_DISCOVERIES_IF_ALIKE = 0.01, 0.05  # shared among the labels
_LEAST_CHANGE = 0.02
_LEAST_FITTED_CHANGE = 0.10  # where coarse stamps left the work to be fitted
_LEAST_SPREAD_CHANGE = 0.15


class Classes(NamedTuple):
    """Each job's class in both samples. The last class holds the values that are rare."""

    label: str | None
    values: tuple[str, ...]
    codes: tuple[Ints, Ints]

    @classmethod
    def by(cls, label: str | None, fits: tuple[Fit, Fit]) -> "Classes":
        if label is None:
            before, after = (np.zeros(len(fit.sample), np.int64) for fit in fits)
            return cls(None, (), (before, after))
        own, counts = [fit.sample.labels[label] for fit in fits], Counter[str]()
        for codes, texts in own:
            counts |= Counter(dict(zip(texts[:_MOST_VALUES], np.bincount(codes), strict=False)))
        common = counts.most_common(_MOST_VALUES)
        index = {text: at for at, (text, jobs) in enumerate(common) if jobs >= FEWEST_OF_A_CLASS}
        before, after = (
            np.array([index.get(text, len(index)) for text in texts])[codes] for codes, texts in own
        )
        return cls(label, tuple(index), (before, after))

    @property
    def size(self) -> int:
        return len(self.values) + 1


@dataclass(frozen=True)
class ValueChange:
    """The mean work, in seconds, of the jobs with one value of a label."""

    value: str
    before: float
    after: float
    relative: float
    relative_interval: tuple[float, float]  # 95%, for this value alone
    share_of_jobs: float  # after


@dataclass(frozen=True)
class WorkChange:
    classes: Classes
    mean: Ratio | None  # at a fixed mix of classes; None if it is within chance
    spread: Ratio | None  # likewise
    label: str | None  # of the values
    values: tuple[ValueChange, ...]  # those beyond chance, the costliest first
    alike: bool  # whether the work of all values changed by about the same share

    @property
    def is_beyond_chance(self) -> bool:
        return bool(self.mean or self.spread or self.values)


def work_change(fits: tuple[Fit, Fit]) -> WorkChange:
    shared = [name for name in fits[0].sample.labels if name in fits[1].sample.labels]
    options = [Classes.by(name, fits) for name in (None, *shared)]
    classes = max(options, key=lambda one: _predictive_gain(one, fits))
    least = _LEAST_FITTED_CHANGE if any(fit.simulated for fit in fits) else _LEAST_CHANGE
    work, known = [fit.work.clip(0) for fit in fits], [_known(fit) for fit in fits]
    counts, means = zip(
        *map(_by_class, classes.codes, work, known, [classes.size] * 2), strict=True
    )
    # A class that only one log has is a change of traffic.
    in_both = (np.minimum(*counts) >= FEWEST_OF_A_CLASS // 2) & (np.minimum(*means) > 0)
    among = [rows & in_both[codes] for rows, codes in zip(known, classes.codes, strict=True)]

    def relative_to(side: int, usual: Floats) -> Floats:
        relative: Floats = work[side] / np.where(in_both, usual, 1)[classes.codes[side]]
        return relative

    relative = [relative_to(side, (means[0] + means[1]) / 2) for side in (0, 1)]
    deviations = [np.abs(relative_to(side, means[side]) - 1) for side in (0, 1)]
    mean = ratio_of(*map(Batches.of, relative, among))
    spreads = list(map(Batches.of, deviations, among))
    spread = ratio_of(*spreads) if max(one.mean for one in spreads) > 0.1 else None

    mean = mean if mean and mean.exceeds(least, _P_VALUE) else None
    if not (spread and spread.exceeds(least + _LEAST_SPREAD_CHANGE, _P_VALUE)):
        spread = None

    tested = [_ratios_by_value(one, relative, among) for one in options]
    unlike = [_heterogeneity(ratios) for ratios in tested]
    alike = max(unlike) <= 0
    best = [one.label for one in options].index(classes.label) if alike else np.argmax(unlike)
    # Where all the work changed alike, it takes less to believe it of one value.
    level = _FALSE_DISCOVERIES_IF_ALIKE if mean and alike else _FALSE_DISCOVERIES
    changed = [
        _value_change(options[best], code, tested[best][code], work[0], among)
        for code in discoveries(tested[best], level / max(sum(map(bool, tested)), 1))
        if tested[best][code].exceeds(least, 1)
    ]
    changed.sort(key=lambda one: -abs(one.after - one.before) * one.share_of_jobs)
    return WorkChange(classes, mean, spread, options[best].label, tuple(changed), alike)


def discoveries(ratios: dict[int, Ratio], level: float) -> list[int]:
    """Those beyond chance by Benjamini and Hochberg's rule: so large a share may be false."""
    ranked = sorted(ratios, key=lambda code: ratios[code].p_value)
    passing = (
        rank
        for rank, code in enumerate(ranked, 1)
        if ratios[code].p_value < level * rank / len(ranked)
    )
    return ranked[: max(passing, default=0)]


def _known(fit: Fit) -> Mask:
    return fit.known & fit.sample.whole


def _by_class(codes: Ints, values: Floats, among: Mask, size: int) -> tuple[Ints, Floats]:
    """The count and the mean of each class."""
    counts = np.bincount(codes[among], minlength=size)
    return counts, np.bincount(codes[among], values[among], size) / np.maximum(counts, 1)


def _predictive_gain(classes: Classes, fits: tuple[Fit, Fit]) -> float:
    """The chi-square of the work between classes, less a charge for each class."""
    gain = -float(_VALUE_COST * len(classes.values))
    for fit, codes in zip(fits, classes.codes, strict=True):
        rows, root = _known(fit), np.sqrt(fit.work.clip(0))  # the root tames a long tail
        if classes.label and rows.any() and (variance := float(root[rows].var())):
            counts, means = _by_class(codes, root, rows, classes.size)
            gain += float(counts @ (means - root[rows].mean()) ** 2) / variance
    return gain


def _ratios_by_value(classes: Classes, work: list[Floats], among: list[Mask]) -> dict[int, Ratio]:
    ratios = {}
    for code in range(len(classes.values)):
        own = [rows & (codes == code) for rows, codes in zip(among, classes.codes, strict=True)]
        if min(rows.sum() for rows in own) >= FEWEST_OF_A_CLASS and (
            ratio := ratio_of(*map(Batches.of, work, own))
        ):
            ratios[code] = ratio
    return ratios


def _heterogeneity(ratios: dict[int, Ratio]) -> float:
    """Above zero if the values changed by different shares, beyond what chance gives."""
    if len(ratios) < 2:
        return 0.0
    logs = np.log([ratio.value for ratio in ratios.values()])
    weights = np.array([1 / (ratio.error**2 + 0.005**2) for ratio in ratios.values()])
    squares, freedom = weights * (logs - np.average(logs, weights=weights)) ** 2, len(logs) - 1
    together = squares.sum() - 1.2 * freedom - 4 * math.sqrt(2 * freedom)
    alone = squares.max() - 8 - 3 * math.log(len(logs))  # one of many hides in their sum
    return float(max(together, alone))


def _value_change(
    classes: Classes, code: int, ratio: Ratio, work: Floats, among: list[Mask]
) -> ValueChange:
    """`work` is that of the jobs before. The mean after is at their mix of classes."""
    before = float(work[among[0] & (classes.codes[0] == code)].mean())
    low, high = ratio.interval
    return ValueChange(
        value=classes.values[code],
        before=before,
        after=before * ratio.value,
        relative=ratio.value - 1,
        relative_interval=(low - 1, high - 1),
        share_of_jobs=float((classes.codes[1] == code).mean()),
    )
