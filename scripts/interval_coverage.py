"""How often the 95% interval of a score holds the true mean, beside a plain stratified bootstrap.

    python scripts/interval_coverage.py

A population is an array of (sea states, scores), and a trial draws a few scores from each state.
The last two are real scores on validation episodes of WEC-Heave-v0.
"""

import numpy as np

from wecgym.benchmark.bootstrap import interval
from wecgym.benchmark.contest import Contest
from wecgym.envs.catalog import make_task
from wecgym.scoring.runner import draws

TRIALS, PLAYED, SIZES = 1000, 30, (2, 4, 30)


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


def main() -> None:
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
        cells = ("{:.0%} ({:.0%})".format(*coverage(population, size, generator)) for size in SIZES)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
