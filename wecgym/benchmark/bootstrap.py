"""The bootstrap interval of a weighted mean.

Episodes are a stratified sample: each sea state has its own, often only two. The plain bootstrap
then finds half of the true variance, and its percentiles ignore how little two episodes say about
it. `interval` corrects both, and adds the spread between training seeds.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

_RESAMPLES = 2000
_BLOCK = 500_000  # values resampled at once, which bounds the memory


def interval(
    strata: list[tuple[np.ndarray, np.ndarray]], confidence: float, seeds: Sequence[np.ndarray] = ()
) -> tuple[float, float]:
    """How far the interval reaches below and above the mean of strata of (values, weights).

    Where the values are means over training seeds, `seeds` holds each seed's own weighted mean, in
    an array for each method. Student's interval of each array and the interval of the episodes add
    in squares, as in Banerjee's interval for a sum of means with unknown variances. Pooling their
    degrees of freedom would cover too little: three seeds often agree by chance, and then count for
    nothing in the pool. What is peculiar to one seed in one episode is in both parts, which errs on
    the wide side.
    """
    tail = (1 + confidence) / 2
    reaches = [stdtrit(len(m) - 1, tail) * np.std(m, ddof=1) / len(m) ** 0.5 for m in seeds]
    below, above = _over_episodes(strata, tail)
    return math.hypot(below, *reaches), math.hypot(above, *reaches)


def _over_episodes(strata: list[tuple[np.ndarray, np.ndarray]], tail: float) -> tuple[float, float]:
    """The reach below and above for the choice of episodes, to the quantile `tail`.

    Drawing n - 1 of a stratum's n values makes the bootstrap's variance unbiased. Its percentiles
    are stretched by Student's quantile over the normal one, at Satterthwaite's degrees of freedom.
    A few values give a distribution without tails, so neither side is shorter than Student's.
    The side to which the values are skewed also gets the first term of the t statistic's
    Cornish-Fisher expansion, skewness (2 z^2 + 1) / 6.
    """
    generator = np.random.default_rng(0)
    errors, variances, third = np.zeros(_RESAMPLES), np.zeros(len(strata)), 0.0
    for i, (values, weights) in enumerate(strata):
        n = len(values)
        terms = n * weights * (values - np.average(values, weights=weights))
        variances[i] = np.mean(terms**2) / (n - 1)
        third += np.mean(terms**3) / ((n - 1) * (n - 2)) if n > 2 else 0.0
        for block in np.array_split(errors, min(_RESAMPLES, 1 + _RESAMPLES * n // _BLOCK)):
            block += generator.choice(terms, (len(block), n - 1)).mean(axis=1)
    if not ((error := variances.sum() ** 0.5) ** 3):
        return 0.0, 0.0
    sizes = np.array([len(values) for values, _ in strata])
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / (sizes - 1))
    normal, student, sides = ndtri(tail), stdtrit(freedom, tail), np.array([-1, 1])
    stretched = sides * np.quantile(errors, [1 - tail, tail]) * student / normal
    skewed = np.maximum(sides * third / error**3 * (2 * normal**2 + 1) / 6, 0.0)
    below, above = np.maximum(stretched, (student + skewed) * error)
    return float(below), float(above)
