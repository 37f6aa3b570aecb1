"""The report's pictures. Each takes plain arrays and gives a figure."""

from collections.abc import Sequence
from colorsys import hsv_to_rgb

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ..text.wording import shortened

BLUE, RED = "#3069a8", "#b8402e"
_GREY, _OTHERS = "#7b8794", ("#2d7d46", "#d98a00", "#7d4fa8", "#00909e", "#c2479a", "#7a5230")
TRACED_CHAINS = 6
_PAIRED_POINTS, _LABEL_LETTERS = 1500, 17


def _figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def marginal(values: np.ndarray, draws: range, ends: np.ndarray) -> Figure:
    """A histogram of (chain, draw) values, and beside it the first chains' traces.

    Above the histogram a bar shows how much of the range between finite `ends` they cover.
    """
    figure = _figure(5.6, 1.9)
    histogram, traces = figure.subplots(1, 2, width_ratios=(2, 3))
    histogram.stairs(*np.histogram(values, _edges(values, 30)), fill=True, color=BLUE)
    histogram.set_yticks([])
    histogram.locator_params("x", nbins=3)
    if np.isfinite(ends).all() and ends[0] < ends[1]:
        bar = histogram.inset_axes((0, 1.04, 1, 0.07), xlim=ends, xticks=ends, yticks=[])
        bar.axvspan(values.min(), values.max(), color=BLUE)
        bar.set_xticklabels([f"{end:.3g}" for end in ends])
        bar.tick_params(labelsize=7, bottom=False, labelbottom=False, labeltop=True, pad=0)
    traces.plot(
        draws, values[:TRACED_CHAINS].T, linewidth=0.7, alpha=0.8, marker="." * (len(draws) < 20)
    )
    traces.locator_params("x", integer=True, nbins=6)
    traces.set_xlabel("draw", fontsize=8, labelpad=1)
    for panel in (histogram, traces):
        panel.tick_params(labelsize=8)
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def colours(count: int) -> list[str]:
    """For a baseline and then for members, no two alike."""
    more = (to_hex(hsv_to_rgb(k * 0.382 % 1, 0.55, 0.45 + 0.2 * (k % 3))) for k in range(count))
    return [_GREY, RED, BLUE, *_OTHERS, *more][:count]


def overlaid(samples: Sequence[np.ndarray], colours: Sequence[str]) -> Figure:
    """Histograms of one variable, each to its own height. A constant is a single line."""
    figure = _figure(5.6, 1.5)
    panel = figure.subplots()
    for values, colour in zip(samples, colours, strict=True):
        if values.min() == values.max():
            panel.plot(values[:1].repeat(2), [0, 1], color=colour, marker="v", markevery=[1])
            continue
        counts, edges = np.histogram(values, _edges(values, 24))
        panel.stairs(counts / counts.max(), edges, fill=True, color=colour, alpha=0.25)
        panel.stairs(counts / counts.max(), edges, color=colour)
    panel.set(yticks=[], ylim=(0, 1.1))
    panel.tick_params(labelsize=8)
    panel.spines[["top", "right", "left"]].set_visible(False)
    return figure


def _edges(values: np.ndarray, bins: int) -> np.ndarray:
    """NumPy's own choice fails on a range of only a few last digits."""
    return np.unique(np.linspace(values.min(), np.nextafter(values.max(), np.inf), bins + 1))


def _label(number: int, name: str) -> str:
    """Matplotlib's own font ends with the European scripts; the number then stands alone."""
    drawable = name.isprintable() and max(name, default="") < "\u0500"
    return f"{number}. {shortened(name, _LABEL_LETTERS)}" if drawable else str(number)


def pairs(columns: np.ndarray, names: Sequence[str]) -> Figure:
    """For (variable, point) values."""
    count, points = len(names), columns[:, :: -(-columns.shape[1] // _PAIRED_POINTS)]
    figure = _figure(1.5 * count + 0.6, 1.5 * count + 0.3)
    panels = figure.subplots(count - 1, count - 1, sharex="col", sharey="row", squeeze=False)
    labels = [_label(number, name) for number, name in enumerate(names, 1)]
    for (row, column), panel in np.ndenumerate(panels):
        panel.set_visible(column <= row)
        panel.plot(points[column], points[row + 1], ".", markersize=2.5, alpha=0.4, color=BLUE)
        panel.tick_params(labelsize=8)
        panel.locator_params(nbins=3)
        panel.set_xlabel(labels[column], parse_math=False)
        panel.set_ylabel(labels[row + 1], parse_math=False)
        panel.label_outer()
    return figure


def radial(shares: np.ndarray) -> Figure:
    figure = _figure(5.6, 2.2)
    panel = figure.subplots()
    panel.stairs(*np.histogram(shares, 20, (0, 1), density=True), fill=True, color=BLUE)
    panel.axhline(1, color=RED, label="uniform")
    panel.set(xlabel="share of the body nearer the centre than the draw", ylabel="density")
    panel.legend(loc="lower right")
    return figure


def running_estimate(done: np.ndarray, low: np.ndarray, high: np.ndarray, unit: str) -> Figure:
    figure = _figure(5.6, 3)
    panel = figure.subplots()
    panel.fill_between(done, low, high, color=BLUE, alpha=0.25, linewidth=0, label="95% interval")
    panel.semilogx(done, (low + high) / 2, color=BLUE, label="estimate")
    panel.set(xlabel=f"{unit}s finished", ylabel="natural log of the volume")
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.legend()
    return figure


def weights(log_weights: np.ndarray) -> Figure:
    figure, finite = _figure(5.6, 2.2), log_weights[np.isfinite(log_weights)]
    panel = figure.subplots()
    panel.stairs(*np.histogram(finite, _edges(finite, 30)), fill=True, color=BLUE)
    panel.set(xlabel="one walk's estimate of the polytope's log-volume", ylabel="walks")
    return figure


def rungs(precisions: np.ndarray, parts: np.ndarray) -> Figure:
    figure = _figure(5.6, 2.2)
    panel = figure.subplots()
    panel.bar(range(len(parts)), parts, color=BLUE)
    marked = np.linspace(0, len(parts) - 1, 6).round().astype(int)
    panel.set_xticks(marked, [f"{precision:.2g}" for precision in precisions[marked]])
    panel.set(xlabel="the rung's precision", ylabel="adds to the log-volume")
    return figure


def sides(deviations: np.ndarray) -> Figure:
    """For (2, draw) values."""
    figure = _figure(5.6, 2.4)
    panel = figure.subplots()
    for line, colour, label in zip(deviations, (BLUE, RED), ("without", "within"), strict=True):
        panel.plot(line, color=colour, linewidth=1, label=f"from {label}")
    panel.set(xlabel="draw", ylabel="less the mean of all")
    panel.legend(ncols=2)
    return figure
