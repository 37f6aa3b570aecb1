"""The result of sampling."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments.names import positions_of
from ..diagnostics.estimators import least_judged_draws
from ..diagnostics.radial import radial_p_value
from ..diagnostics.summary import COLUMNS, Summary, mixing_of
from ..diagnostics.tally import Spacing
from ..diagnostics.verdict import GOOD_R_HAT, Mixing, Verdict, judge, short_warmup
from ..errors import ConvergenceWarning
from ..expressions.formulas import read_questions
from ..expressions.given import as_texts
from ..expressions.rows import read_variables
from ..planning.options import REMOVE
from ..results.result import Result
from ..runtime.memory import require_memory
from ..store.inputs import polytope_from, sampled_set
from ..store.layout import RADIAL, SAMPLES, SLOWEST
from ..store.run_store import RunStore
from ..text.notes import warn
from ..text.wording import counted
from ..walks import WALKS
from .derived import table_for
from .judging import Spread, mixing_in, recent_mean, summary_of, tallied_mixing
from .marks import Marks
from .probability import Probability, probability_of
from .rows import slabs
from .settings import settings_in
from .unkept import Unkept

if TYPE_CHECKING:
    import dask.array
    import pandas
    import xarray

    from ..polytope import Polytope
    from ..projection import Projection

_SLOWEST_NAME = "the slowest sum of the variables"
_SD = COLUMNS.index("sd")
_JUDGED_RADIALS = 2**18
# The slowest direction counts where its ESS is below this share of any variable's. Nearer to that,
# the difference is chance.
_CLEARLY_SLOWER = 0.7


class Run(Result):
    """Samples from a polytope, as `sample`, `resume` and `open_run` return them.

    Check `converged`, then use `to_pandas` or `summary`. Saved samples are read only when needed.

    Attributes
    ----------
    n_samples : int
        The number of rows that `to_numpy` gives. The chains may hold a few more draws than this,
        because they are equally long.
    chains : int
        The number of chains.
    draws : int
        The number of points that each chain has kept.
    dim : int or None
        The dimension of the polytope, or None if ``max_time`` ended the run before it began.
    method : str
        The name of the random walk that was used.
    thin : int
        The steps between two draws of a chain.
    warmup : int
        The steps that each chain discarded before its first draw.
    block : int
        The number of chains that one thread or GPU advanced together.
    seed : int
        The seed, whether it was given or drawn at random.
    device : str
        Where the chains ran: "cpu" or "cuda".
    store : str or None
        The folder or URL in which the run is saved, or None if it is only in memory.
    """

    def __init__(self, store: RunStore) -> None:
        super().__init__(store)
        plan = self._plan
        self.method, self.chains, self.block = plan.method, plan.chains, plan.block
        self.thin, self.warmup, self.draws = plan.thin, plan.warmup, store.draws
        held = self.chains * self.draws
        self.n_samples: int = min(held, self._goal.get("n_samples") or held)
        # Very short chains hold further draws, which only serve to judge them.
        self._given_draws = -(-self.n_samples // self.chains)
        self._variables = store.shape(SAMPLES)[2]
        self._spacing = Spacing(self.chains, self.draws, self._variables)
        self._summaries: dict[int, Summary] = {}  # by stride
        self._spread: Spread | None = None

    @cached_property
    def names(self) -> list[str]:
        """The names of the samples' columns: the variables, or what `keep` asked for."""
        return self._store.read_names()

    @property
    def settings(self) -> dict[str, Any]:
        """A dictionary of the keywords that repeat this run, including its seed.

        Use it as in ``md.sample(P, run.n_samples, **run.settings)``. It does not hold ``target``,
        ``inside``, ``start`` or ``keep``, so give those again if the run had them.
        """
        return settings_in(self._store.attributes)

    @property
    def samples(self) -> dask.array.Array:
        """All draws, as a Dask array of shape (chain, draw, variable) that is read on demand."""
        from .lazy import as_dask

        return as_dask(self._store)

    @cached_property
    def polytope(self) -> Polytope | Projection:
        """The set that was sampled, read-only, with any `clip`. It has no objective."""
        return sampled_set(
            self._store.read_inputs(), "clipped" in self._store.attributes.get("about", {})
        )

    def to_numpy(self, variables: str | Sequence[str] | None = None) -> np.ndarray:
        """Read the samples into an array. For a run too large for memory, use `samples`.

        Parameters
        ----------
        variables : str or list of str, optional
            Names, or patterns such as ``"EX_*"``. Only these are read, in this order.

        Returns
        -------
        numpy.ndarray
            A row for each sample and a column for each variable. The rows are the first draw of
            every chain, then the second draw of every chain, and so on.
        """
        shape = (self.n_samples, len(columns := self._columns(variables)))
        require_memory(
            8 * shape[0] * shape[1], "The whole run", "Read parts of run.samples instead."
        )
        out, filled = np.empty(shape), 0
        for rows in self._slabs(columns):
            out[filled : filled + len(rows)] = rows
            filled += len(rows)
        return out

    def to_pandas(self, variables: str | Sequence[str] | None = None) -> pandas.DataFrame:
        """Read the samples into a table.

        Parameters
        ----------
        variables : str or list of str, optional
            Names, or patterns such as ``"EX_*"``. Only these are read, in this order.

        Returns
        -------
        pandas.DataFrame
            A row for each sample, in the order of `to_numpy`, and a named column for each variable.
        """
        import pandas

        names = [self.names[j] for j in self._columns(variables)]
        return pandas.DataFrame(self.to_numpy(variables), columns=names, copy=False)

    def to_xarray(self) -> xarray.Dataset:
        """Give all draws as a labelled dataset that is read on demand.

        Returns
        -------
        xarray.Dataset
            Its array ``x`` has the dimensions ``chain``, ``draw`` and ``variable``.
        """
        from .lazy import as_xarray

        return as_xarray(self._store, self.names)

    def to_arviz(self) -> xarray.Dataset:
        """Give all draws as a dataset that ArviZ takes, as in ``arviz.summary(run.to_arviz())``.

        Returns
        -------
        xarray.Dataset
            Its array ``x`` has the dimensions ``chain``, ``draw`` and ``name``. The last is not
            called ``variable``, because ArviZ 1 reserves that word.
        """
        return self.to_xarray().rename(variable="name")

    def summary(self, expressions: Any = None, client: Any = None) -> pandas.DataFrame:
        """Compute the statistics and convergence diagnostics of each variable or expression.

        Parameters
        ----------
        expressions : str, list of str, dict, matrix or DataFrame, optional
            Names, expressions such as ``"cost + risk"`` or ``"growth / uptake"``, a dict from a new
            name to such a text, or a row of weights for each. A DataFrame's columns name some of
            the variables, and its index labels the rows. In place of a text there may be a function
            that gives a number for each row of an array of draws. By default, all variables.
        client : distributed.Client, str or path, optional
            A Dask client, or a scheduler's address or file. Its workers then read a stored run.

        Returns
        -------
        pandas.DataFrame
            A row for each. The columns are ``mean``, ``sd``, five quantiles from ``q2.5`` to
            ``q97.5``, the mean's Monte Carlo error ``mcse_mean``, the effective sample size
            ``ess_bulk``, and ``r_hat``.
        """
        import pandas

        if expressions is None:
            with self._read_by(client):
                index, table = pandas.Index(self.names, name="variable"), self._table
        else:
            asked = read_questions(expressions, self.names)
            with self._read_by(client):
                index = pandas.Index(asked.labels, name="expression")
                table = table_for(self._store, asked, self._spread)
        return pandas.DataFrame(table, index, COLUMNS, copy=True)

    def probability(
        self, event: str | Callable, given: str | Callable | None = None, client: Any = None
    ) -> Probability:
        """Estimate how likely an event is.

        Parameters
        ----------
        event : str or callable
            Comparisons of expressions, which ``and``, ``or``, ``not`` and brackets may join, as in
            ``"cost / risk >= 2 and not risk > 0.3"``. Or a function that gives True or False for
            each row of an array of draws.
        given : str or callable, optional
            A condition of the same kind. Only the draws in which it holds then count.
        client : distributed.Client, str or path, optional
            A Dask client, or a scheduler's address or file. Its workers then read a stored run.

        Returns
        -------
        Probability
            Its `value` and `stderr`. For an event that was never seen it prints an upper bound.

        Warns
        -----
        ConvergenceWarning
            If the run has not converged, so that the error may be far too small.
        """
        with self._read_by(client):
            found = probability_of(self._store, event, given, self.names, self._spread)
            _ = self._verdict  # while the workers can still read for it
        if not self.converged:
            warn(
                f"This is from a run that has not converged: {self._diagnosis}", ConvergenceWarning
            )
        return replace(found, _doubt="" if self.converged else self._diagnosis)

    def report(
        self, path: str | os.PathLike, *, variables: Sequence[str] = (), overwrite: bool = False
    ) -> None:
        """Write one web page about this run, as ``mhar-dist report`` does.

        Parameters
        ----------
        path : str or path
            A new file whose name ends in ``.html``.
        variables : list of str, optional
            The variables to plot first.
        overwrite : bool, default False
            Whether to replace the file if it exists.
        """
        from ..results.page import write_page
        from .report import describe_samples

        chosen = positions_of(list(dict.fromkeys(as_texts(variables, "variables"))), self.names)
        write_page(path, overwrite, self.store, describe_samples(self, chosen.tolist()))

    @property
    def min_ess(self) -> float:
        """The least bulk effective sample size (ESS) of any variable that is not fixed.

        The samples are worth about this many independent ones. A sum of variables counts too, if
        the run found one that mixes clearly more slowly than any single variable. With ``keep``,
        only what is kept counts.
        """
        if self._is_constant:
            return float(self.n_samples)
        return self._extremes[0] * self._given_draws / max(1, self.draws)

    @property
    def max_rhat(self) -> float:
        """The largest R-hat of any variable that is not fixed. Near 1, the chains agree.

        It is NaN if the chains are too short. A slow sum of variables counts as in `min_ess`.
        """
        return 1.0 if self._is_constant else self._extremes[1]

    @property
    def _is_constant(self) -> bool:
        return self.dim == 0 or bool(self._unkept and not self._table[:, _SD].any())

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        mixing = mixing_in(self._summary(1))
        return (mixing if self._unkept else self._with_slowest(mixing, 1)).extremes()

    @cached_property
    def _unkept(self) -> Unkept | None:
        return Unkept(self._store) if self.draws and self._store.layout.summed else None

    @property
    def _judged_rhat(self) -> float:
        """As `max_rhat`, and with `keep` also of what was not kept."""
        if not self._unkept:
            return self.max_rhat
        return float(np.fmax(self._verdict.max_r_hat, self._unkept.verdict(self.dim).max_r_hat))

    def _mean_and_sd(self) -> np.ndarray | None:
        """Of the set's own variables, as (variables, 2), if that is known."""
        return self._unkept.mean_and_sd() if self._unkept else self._table[:, : _SD + 1]

    def _with_slowest(self, mixing: Mixing, stride: int) -> Mixing:
        if not self.draws or SLOWEST not in self._store.layout.chunks:
            return mixing
        sums = self._store.read(SLOWEST, range(self.chains), range(0, self.draws, stride))
        ess, r_hat = mixing_of(sums)
        least = np.nan_to_num(mixing.extremes()[0], nan=np.inf)  # all that is kept may be fixed
        return mixing.beside(ess, r_hat) if ess < _CLEARLY_SLOWER * least else mixing

    @property
    def _problems(self) -> list[str]:
        return self._verdict.problems

    def _mean(self) -> np.ndarray | None:
        if self._unkept:
            return None if (found := self._mean_and_sd()) is None else found[:, 0]
        return recent_mean(self._store, self._given_draws) if self.draws else None

    def _judge(self, spread: Spread) -> None:
        """Reach the verdict now, while there are workers to help."""
        self._spread = spread
        try:
            _ = self._verdict
        finally:
            self._spread = None

    @contextmanager
    def _read_by(self, client: Any) -> Iterator[None]:
        if client is None:
            yield
            return
        from .reading import read_by

        with read_by(client, self._store) as self._spread:
            try:
                yield
            finally:
                self._spread = None

    def _summary(self, stride: int) -> Summary:
        if stride not in self._summaries:
            self._summaries[stride] = summary_of(self._store, stride, self._spread)
        return self._summaries[stride]

    @property
    def _table(self) -> np.ndarray:
        return self._summary(1).table

    @property
    def _stride(self) -> int:
        return 1 if self._goal.get("ess") else self._spacing.stride

    @cached_property
    def _tallied(self) -> Mixing | None:
        """A run for `ess` is held to the very figures that `summary` gives."""
        if self._goal.get("ess"):
            return None
        return tallied_mixing(self._store, self._spacing, self._spread)

    def _radial(self) -> np.ndarray | None:
        """(chain, draw) values that are uniform on [0, 1] if the draws follow their law."""
        if not self.dim or not self.draws or RADIAL not in self._store.layout.chunks:
            return None
        stride = -(-self.chains * self.draws // _JUDGED_RADIALS)
        return self._store.read(RADIAL, range(self.chains), range(0, self.draws, stride))

    @cached_property
    def _verdict(self) -> Verdict:
        if not self.draws:
            return Verdict(np.nan, np.nan, np.nan, np.nan, ["no draws are finished yet"])
        radial, judged = self._radial(), -(-self.draws // self._stride)
        radial_p = np.nan if radial is None else radial_p_value(radial)
        mixing = self._tallied or mixing_in(self._summary(self._stride))
        mixing, names = self._with_slowest(mixing, self._stride), [*self.names, _SLOWEST_NAME]
        dim = min(self.dim, int(mixing.moving.sum())) if self._unkept else self.dim
        verdict = judge(mixing, self.chains, judged, dim, radial_p, names.__getitem__)
        least = verdict.min_ess
        if self._unkept:
            whole = self._unkept.verdict(self.dim)
            verdict.problems.extend([] if dim and verdict.problems else whole.problems)
            least = float(np.fmin(least, whole.min_ess))
        verdict.problems[:0] = self._doubts.problems(self.chains, judged, least)
        verdict.problems.extend(short_warmup(self._plan, self._given_draws, least))
        target = self._goal.get("ess")
        if target and not (self.min_ess >= target and self.max_rhat < GOOD_R_HAT):
            verdict.problems.append(
                f"it has ESS {self.min_ess:,.0f} and R-hat {self.max_rhat:.3f}, short of "
                f"ESS {target:,.0f} with R-hat below {GOOD_R_HAT}"
            )
        return verdict

    def _columns(self, variables: Any) -> np.ndarray:
        if variables is None:
            return np.arange(self._variables)
        return read_variables(variables, self.names)

    def _slabs(self, columns: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """The rows of `to_numpy`, a bounded number at a time."""
        return slabs(
            self._store, self._columns(None) if columns is None else columns, self.n_samples
        )

    def _warning(self) -> str:
        parts = []
        if self.partial:
            where = f"; resume {self.store} to go on" if self.store else ""
            parts.append(f"max_time ended the run at {self.n_samples:,} samples{where}.")
        if not self.converged:
            parts.append(f"The run has not converged: {self._diagnosis}. {self._advice()}")
        return " ".join(parts)

    def _advice(self) -> str:
        """For a run that has not converged."""
        if self.partial:
            return "Give it more time."
        if self._doubts.modes:
            return (
                "Sample each mode within bounds that hold it, and weigh them by md.volume. For a "
                "funnel, choose variables whose widths do not depend on one another."
            )
        if self.draws < least_judged_draws(self.chains):
            return "Ask for more samples, or for fewer chains."
        changes = [
            f"raise thin (now {self.thin:,}) and warmup (now {self.warmup:,}), or leave them to "
            "the pilot"
        ]
        if self.method in WALKS and WALKS[self.method].is_slow:
            changes.append("use method='auto'")
        if self._store.attributes.get("target", {}).get("log_density"):
            changes.append("give a start in the mode that you want, if the target has several")
        if self._store.attributes["shaping"] == "none":
            changes.append("turn rounding on")
        is_asked = self._goal.get("ess")
        changes.append(
            "or resume with more samples"
            if is_asked
            else "or ask for ess= (--ess) in place of a number of samples"
        )
        return f"To mend it, {'; '.join(changes)}."

    def _progress(self) -> str:
        if self._goal["ess"]:
            return f"{counted(self.n_samples, 'sample')} on the way to ESS {self._goal['ess']:,.0f}"
        return f"{self.n_samples:,} of {counted(self._goal['n_samples'], 'sample')}"

    def _mixing(self) -> str:
        verdict, held = self._verdict, self.chains * self.draws
        hedge = "at least " if self._stride > 1 else "about " * bool(self._tallied)
        ess = f"least ESS {hedge}{verdict.min_ess:,.0f}"
        ess += f" (of {held:,} draws in all chains)" * (verdict.min_ess > self.n_samples < held)
        if np.isnan(verdict.max_r_hat):
            return f"{ess}, too few draws for R-hat"
        by_chance = GOOD_R_HAT < verdict.max_r_hat <= verdict.r_hat_limit
        allowance = f" (chance allows {verdict.r_hat_limit:.2f} in chains this short)" * by_chance
        return f"{ess}, largest R-hat {verdict.max_r_hat:.3f}{allowance}"

    @cached_property
    def _marks(self) -> Marks:
        """Those of a metabolic model, whether or not its loops were removed."""
        if "loops" not in self._store.attributes:
            return Marks([], [])
        return Marks.of(polytope_from(self._store.read_inputs()))

    def _about_marks(self) -> dict[str, str]:
        return self._marks.facts(self._store.attributes.get("loops") == REMOVE)

    def _own_facts(self) -> tuple[dict[str, str], dict[str, str]]:
        extent = self._extent()
        size = f"{self.n_samples:,}, each of {counted(self._variables, 'variable')}"
        if kept := self._store.attributes.get("kept"):
            size += f" kept from {kept['of']:,}"
        size += f"; {extent}"
        found = {"samples": size} | self._target() | self._about_marks()
        settings = {} if np.isnan(self._verdict.min_ess) else {"mixing": self._mixing()}
        if settings and kept:
            settings["mixing"] += ", of what was kept and of the slowest direction"
        return found, settings | {
            "walk": f"{self.method} on {self.device}, thin {self.thin:,}, warmup {self.warmup:,}",
            "chains": f"{self.chains:,} in blocks of {self.block:,}, seed {self.seed}",
        }
