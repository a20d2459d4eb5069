"""How often the 95% interval of a score holds the true mean, beside a plain stratified bootstrap.

    python scripts/interval_coverage.py [waves | seeds]

`waves` is for one policy. A population is an array of (sea states, scores), and a trial draws a few
scores from each state. The last two are real scores on validation episodes of WEC-Heave-v0.

`seeds` is for a method. A trial draws a few training seeds, which all play the same few episodes.
"""

import argparse
from typing import NamedTuple

import numpy as np

from wecgym.benchmark.bootstrap import interval
from wecgym.benchmark.contest import Contest
from wecgym.envs.catalog import make_task
from wecgym.scoring.runner import draws

TRIALS, PLAYED, SIZES = 1000, 30, (2, 4, 30)
DESIGNS = ((3, 2), (3, 16), (10, 4))  # training seeds, and episodes in a sea state
CLIMATE = np.array([0.5, 0.3, 0.2])


class Method(NamedTuple):
    """Scores about a true mean of zero, by the standard deviation of each of their parts."""

    seed: float
    episode: float
    both: float  # peculiar to one seed in one episode
    seed_in_sea: float = 0.0
    skewed: bool = False  # a few seeds are far worse than the rest

    def scores(self, seeds: int, size: int, generator: np.random.Generator) -> np.ndarray:
        """A sample of (training seeds, sea states, episodes)."""
        normal, states = generator.standard_normal, len(CLIMATE)
        own = 1 - generator.exponential(size=seeds) if self.skewed else normal(seeds)
        return (
            self.seed * own[:, None, None]
            + self.seed_in_sea * normal((seeds, states, 1))
            + self.episode * normal((states, size))
            + self.both * normal((seeds, states, size))
        )


METHODS = {
    "seeds differ most": [Method(1, 0.3, 0.1)],
    "seeds and waves differ alike": [Method(1, 2, 0.5)],
    "only waves differ": [Method(0, 1, 0.3)],
    "each seed suits other sea states": [Method(0, 1, 1, seed_in_sea=1)],
    "one method less another": [Method(1, 1, 0.5), Method(0.5, 1, 0.5)],
    "a few seeds are far worse (exponential)": [Method(1, 0.3, 0.1, skewed=True)],
}


def played() -> dict[str, np.ndarray]:
    task, names = make_task("WEC-Heave-v0"), ("resistive", "reactive")
    contest = Contest(task, {name: name for name in names})
    episodes = draws(task, PLAYED * len(task.sea), purpose="validation")
    records = (contest.play(draw, traced=False, ceiling=False) for draw in episodes)
    scores = [[row["score"] for row in record["rows"]] for record in records]
    return dict(zip(names, np.reshape(scores, (PLAYED, len(task.sea), -1)).T, strict=True))


def coverage(population: np.ndarray, size: int, generator: np.random.Generator) -> np.ndarray:
    """The shares of the trials in which our interval, and the plain one, hold the mean."""
    states, truth, hits = len(population), population.mean(), []
    weights = np.full(size, 1 / (size * states))
    for _ in range(TRIALS):
        sample = np.array([generator.choice(scores, size) for scores in population])
        below, above = interval([(scores, weights) for scores in sample], 0.95)
        means = np.mean([generator.choice(scores, (size, 400)) for scores in sample], axis=(0, 1))
        low, high = np.quantile(means, [0.025, 0.975])
        hits.append((-below <= truth - sample.mean() <= above, low <= truth <= high))
    return np.mean(hits, axis=0)


def seed_coverage(
    methods: list[Method], seeds: int, size: int, generator: np.random.Generator
) -> np.ndarray:
    """As `coverage` for a method, or the first less the second. The plain one draws seeds too."""
    weights, hits = np.outer(CLIMATE, np.full(size, 1 / size)), []

    def resampled(n: int, *shape: int) -> np.ndarray:
        return generator.multinomial(n, np.full(n, 1 / n), (400, *shape)) / n

    # Samples are independent, so all trials can share the plain bootstrap's resamples.
    episodes = (resampled(size, len(CLIMATE)) * CLIMATE[:, None]).reshape(400, -1)
    picks = [resampled(seeds) for _ in methods]
    for _ in range(TRIALS):
        sides = [(-1) ** i * m.scores(seeds, size, generator) for i, m in enumerate(methods)]
        values = np.sum([side.mean(axis=0) for side in sides], axis=0)
        own = [np.sum(side * weights, axis=(1, 2)) for side in sides]
        below, above = interval(list(zip(values, weights, strict=True)), 0.95, own)
        drawn = (pick @ side.reshape(seeds, -1) for pick, side in zip(picks, sides, strict=True))
        low, high = np.quantile(np.sum(sum(drawn) * episodes, axis=1), [0.025, 0.975])
        hits.append((-below <= -np.sum(values * weights) <= above, low <= 0 <= high))
    return np.mean(hits, axis=0)


def show(name: str, shares: list[np.ndarray]) -> None:
    cells = (f"{ours:.0%} ({plain:.0%})" for ours, plain in shares)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def over_seeds() -> None:
    generator = np.random.default_rng(0)
    heads = (f"{seeds} seeds, {size} a state" for seeds, size in DESIGNS)
    print(f"| scores | {' | '.join(heads)} |\n|---|--:|--:|--:|")
    for name, methods in METHODS.items():
        show(name, [seed_coverage(methods, *design, generator) for design in DESIGNS])


def over_waves() -> None:
    generator = np.random.default_rng(0)
    normal = generator.standard_normal((9, 10_000))
    populations = {
        "normal, 1 state": normal[:1],
        "normal, 9 states": normal,
        "normal, 9 states, spreads from 1 to 10": normal * np.geomspace(1, 10, 9)[:, None],
        "exponential, 9 states": -generator.exponential(size=normal.shape),
        **{f"`{name}` on WEC-Heave-v0": scores for name, scores in played().items()},
    }
    print(f"| scores | {' | '.join(f'{size} a state' for size in SIZES)} |\n|---|--:|--:|--:|")
    for name, population in populations.items():
        show(name, [coverage(population, size, generator) for size in SIZES])


def main() -> None:
    tables = {"waves": over_waves, "seeds": over_seeds}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", choices=list(tables), default="waves")
    tables[parser.parse_args().table]()


if __name__ == "__main__":
    main()
