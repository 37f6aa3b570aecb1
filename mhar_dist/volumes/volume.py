"""The result of estimating a volume."""

from __future__ import annotations

import math
import os

import numpy as np
from scipy.special import stdtrit

from ..errors import InputError
from ..results.result import Result
from ..store.run_store import RunStore
from ..targets.law import titles
from ..text.wording import scientific
from .evidence import Figure, evidence_in
from .expectation import Expectation


class Volume(Result):
    """An estimated volume or integral, as `volume`, `resume` and `open_run` return it.

    The volume is in your own units, measured within the plane that the polytope spans.

    Attributes
    ----------
    log_volume : float
        The natural logarithm of the volume, or of the target's integral.
    stderr : float
        The standard error of `log_volume`. If small, it is about the volume's relative error.
    dim : int or None
        The dimension of the polytope, or None if ``max_time`` ended the job before it began. Only
        volumes of the same dimension can be compared.
    walks : int
        The number of independent annealing passes, or of chains, behind the estimate.
    seed : int
        The seed, whether it was given or drawn at random.
    device : str
        Where the job ran: "cpu" or "cuda".
    store : str or None
        The folder or URL in which the job is saved, or None if it is only in memory.
    """

    def __init__(self, store: RunStore) -> None:
        super().__init__(store)
        self._expected, self._evidence = Expectation.of(store), evidence_in(store)
        self.walks: int = self._evidence.walks
        self._figure = self._figure_after(self._evidence.done)
        self.log_volume, self.stderr = self._with_share(self._figure)

    def report(self, path: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write one web page about this volume, as ``mhar-dist report`` does.

        Parameters
        ----------
        path : str or path
            A new file whose name ends in ``.html``.
        overwrite : bool, default False
            Whether to replace the file if it exists.
        """
        from ..results.page import write_page
        from .report import describe_volume

        write_page(path, overwrite, self.store, describe_volume(self))

    @property
    def _problems(self) -> list[str]:
        problems, error, evidence = self._doubts.problems(), self._goal["error"], self._evidence
        if self._expected.pilot is None:
            return ["time ran out before the pilot had a figure"]
        if not evidence.done:
            problems.append(
                f"no {evidence.unit} has finished, so this is only the pilot's rough figure"
            )
        elif evidence.doubt:
            problems.append(evidence.doubt)
        if self.stderr > error or evidence.done < evidence.goal:
            problems.append(
                f"it ended early, at an error of {self.stderr:.2g} with {error:g} asked for"
            )
        return problems

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Give a confidence interval for the logarithm of the volume.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        low, high : float
            The limits for `log_volume`. Take their exponentials for the volume itself.
        """
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, not {level!r}")
        return self._interval_of(self._figure, level)

    def _mean(self) -> np.ndarray | None:
        """A volume keeps no draws, but its body is centred on an estimate of the mean."""
        return self._store.read_inputs().get("frame.origin")

    def _figure_after(self, done: int) -> Figure:
        rough = self._expected.pilot or (math.nan, math.inf)
        return self._evidence.after(done) if done else Figure(*rough[:2])

    def _interval_of(self, figure: Figure, level: float) -> tuple[float, float]:
        value, error = self._with_share(figure)
        reach = float(stdtrit(figure.freedom, (1 + level) / 2)) * error
        return value - reach, value + reach

    def _with_share(self, figure: Figure) -> tuple[float, float]:
        """The share that `inside` accepts and an estimated determinant have their own errors."""
        expected = self._expected
        return figure.value + expected.share[0], math.hypot(figure.stderr, expected.fixed_error)

    def _warning(self) -> str:
        more = f" Resume {self.store} to go on." if self.partial and self.store else ""
        return "" if self.converged else f"The volume has not converged: {self._diagnosis}.{more}"

    def _progress(self) -> str:
        return f"{self._evidence.done:,} of {self._evidence.goal:,} {self._evidence.unit}s"

    def _own_facts(self) -> tuple[dict[str, str], dict[str, str]]:
        low, high = map(scientific, self.interval())
        extent = f" in {self._extent()}" if self.dim else f": {self._extent()}"
        part = ", of the part where inside= is true" * any(self._expected.share)
        is_integral = bool(titles(self._store.attributes.get("target", {}) | {"confined": False}))
        found = self._target() | {
            "integral" if is_integral else "volume": f"{scientific(self.log_volume)}{extent}{part}",
            "95%": f"{low} to {high}",
            "log": f"{self.log_volume:.4f} +- {self.stderr:.4f} (natural log, one standard error)",
        }
        return found, self._evidence.facts(self.device) | {"seed": str(self.seed)}
