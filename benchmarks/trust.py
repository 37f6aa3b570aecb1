"""How often is a run converged and wrong? Families of inputs with exact answers, over many seeds.

    python benchmarks/trust.py [--seeds 20] [--first 0] [--verbose] [WORD ...]

It runs the families whose names hold every WORD, and exits with 1 if any run was converged and
more than 4 errors off. To add a family, write a function from a seed to a `volume_trial` or a
`sample_trial`, and list it in `FAMILIES`.
"""

import argparse
import math
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mhar_dist as md

sys.path.append(str(Path(__file__).parents[1]))
from tests import linear_images

MOST_ERRORS = 4.0
SECONDS = 60.0  # a run that takes longer is stopped, and so has not converged
OUTCOMES = ("right", "WRONG", "not converged", "refused")


class Trial(NamedTuple):
    """`errors` tells how many of its own standard errors the result of `run` is off."""

    about: str
    run: Callable[..., Any]
    errors: Callable[[Any], float]


def volume_trial(about: str, polytope: md.Polytope, exact: float, **options: Any) -> Trial:
    """`exact` is the logarithm of the volume, or of the target's integral."""
    run = partial(md.volume, polytope, **options)
    return Trial(about, run, lambda v: abs(v.log_volume - exact) / v.stderr)


def sample_trial(
    about: str,
    polytope: md.Polytope,
    statistics: Callable[[np.ndarray], np.ndarray],
    exact: Any,
    **options: Any,
) -> Trial:
    """`statistics` takes (count, n) draws to a few columns, whose true means are `exact`.

    Their errors are those that the run's own least ESS promises.
    """

    def errors(run: md.Run) -> float:
        values = np.asarray(statistics(run.to_numpy()), float).reshape(run.n_samples, -1)
        stderr = values.std(axis=0) / math.sqrt(np.fmin(run.min_ess, len(values)))
        with np.errstate(divide="ignore"):
            return float((np.abs(values.mean(axis=0) - exact) / stderr).max())

    return Trial(about, partial(md.sample, polytope, **options), errors)


def image_volume(shape: str, kind: str, seed: int) -> Trial:
    image = linear_images.drawn(shape, kind, seed)
    return volume_trial(image.about, image.polytope, image.log_volume, error=0.3)


def image_sample(shape: str, kind: str, seed: int) -> Trial:
    image = linear_images.drawn(shape, kind, seed)
    return sample_trial(image.about, image.polytope, image.statistics, image.means, n_samples=1000)


FAMILIES: dict[str, Callable[[int], Trial]] = {
    f"{task} of a {shape} under {kind}": partial(family, shape, kind)
    for task, family in (("volume", image_volume), ("sample", image_sample))
    for shape in linear_images.SHAPES
    for kind in linear_images.MAPS
}


def outcome(trial: Trial, seed: int) -> tuple[str, str]:
    """One of OUTCOMES, and the figure or the reason behind it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", md.ConvergenceWarning)
            warnings.simplefilter("ignore", md.PolytopeWarning)
            result = trial.run(seed=seed, max_time=SECONDS)
    except md.PolytopeError as error:
        return "refused", str(error)
    if not result.converged:
        return "not converged", result._diagnosis
    errors = trial.errors(result)
    return "right" if errors <= MOST_ERRORS else "WRONG", f"{errors:.1f} errors off"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--seeds", type=int, default=20, help="runs in each family")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="list the right runs too")
    given = parser.parse_args()
    if not (names := [name for name in FAMILIES if all(word in name for word in given.words)]):
        parser.error(f"no family has all of these words; there are: {', '.join(FAMILIES)}")
    total = Counter[str]()
    for name in names:
        counts, slowest = Counter[str](), 0.0
        for seed in range(given.first, given.first + given.seeds):
            trial, began = FAMILIES[name](seed), time.perf_counter()
            verdict, detail = outcome(trial, seed)
            seconds = time.perf_counter() - began
            counts[verdict], slowest = counts[verdict] + 1, max(slowest, seconds)
            if verdict != "right" or given.verbose:
                print(f"  seed {seed}, {trial.about}, {seconds:.1f} s: {verdict}: {detail}")
        print(f"{name}: {_in_words(counts)}; the slowest took {slowest:.1f} s", flush=True)
        total += counts
    print(f"\nOf {total.total()} runs: {_in_words(total)}")
    return int(total["WRONG"] > 0)


def _in_words(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[name]} {name}" for name in OUTCOMES)


if __name__ == "__main__":
    sys.exit(main())
