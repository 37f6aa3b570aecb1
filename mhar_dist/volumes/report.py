"""The body of a volume's report."""

from collections.abc import Iterator

import numpy as np

from ..results import plots
from ..results.page import image, opening
from .evidence import Readings, Weights
from .volume import Volume


def describe_volume(volume: Volume) -> Iterator[str]:
    yield from opening(volume, "The error asked for was reached, and can be trusted.", "")
    evidence = volume._evidence
    if evidence.done < 2:
        return
    least = min(16 if isinstance(evidence, Weights) else 1, evidence.done)
    counts = np.unique(np.geomspace(least, evidence.done, 80).round().astype(int))
    low, high = np.transpose([volume._interval_of(evidence.after(n), 0.95) for n in counts])
    yield "<h2>The estimate against work done</h2>"
    picture = plots.running_estimate(counts, low, high, evidence.unit)
    yield image(picture, "The estimate and its interval")
    yield from _weights(evidence) if isinstance(evidence, Weights) else _rungs(evidence)


def _weights(evidence: Weights) -> Iterator[str]:
    yield "<h2>The walks' own estimates</h2><p>Their logarithms have a variance of "
    yield f"{evidence.variance:.2g}. Above 1, a few walks would carry the mean, and "
    yield "the error bar could not be trusted.</p>"
    yield image(plots.weights(evidence.log_weights), "Histogram of log-weights")


def _rungs(evidence: Readings) -> Iterator[str]:
    parts = evidence.weights[:, None, None] * evidence.values[:-1]
    yield "<h2>The rungs' weights</h2><p>Each rung adds its weighted mean energy to the log-volume."
    yield "</p>"
    precisions = np.array(evidence.ladder.precisions)
    yield image(plots.rungs(precisions, parts.mean(axis=(1, 2))), "What each rung adds")
    yield "<h2>From without and from within</h2><p>Half of the walks began too wide for their "
    yield "rung, and half too narrow. Once they have settled, the two lines differ by noise alone."
    yield "</p>"
    sides = parts.sum(axis=0).reshape(-1, 2, evidence.done).mean(axis=0)
    yield image(plots.sides(sides - sides.mean()), "The two halves' estimates, draw by draw")
