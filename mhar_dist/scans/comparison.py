"""Every member of a scan against its baseline."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments.names import position_of
from ..errors import InputError
from ..sampling.derived import mapped, table_of
from ..sampling.judging import draws_in
from ..sampling.run import Run
from .changes import ERROR, MEAN, Yardstick
from .effects import effects, shapes
from .scan import Scan

if TYPE_CHECKING:
    import pandas

# In standard errors. A scan has some 1e5 entries, of which chance takes a few beyond this.
NOISE = 4.0


class Comparison:
    """Its arrays are (member, variable), and NaN where a member lacks a variable.

    `moves` rank the changes, and are 0 for those that are within noise.
    """

    def __init__(self, scan: Scan, baseline: Any, per: str | None) -> None:
        self._scan, self.baseline, self._per = scan, baseline, per
        if (table := self._table(baseline)) is None:
            raise InputError(f"{per} is 0 in the baseline {baseline!r}, so nothing can be per that")
        self.variables, self._base = table
        self.about, places = scan._about(baseline), self._places()
        marks = self.about.marks.by_name()
        self.marks = [marks.get(name, "") for name in self.variables]
        is_growth = (
            np.isin(self.variables, self.about.objective) if self.about.is_metabolic else None
        )
        yardstick, self.members = Yardstick.of(self._base, self.marks, is_growth), list[Any]()
        found = [np.empty((5, 0, len(places)))]
        for member in scan:
            if member != baseline and (own := self._table(member)):
                shared = [(places[v], j) for j, v in enumerate(own[0]) if v in places]
                ours, theirs = np.array(shared, int).reshape(-1, 2).T
                rows = np.full(self._base.shape, np.nan)
                rows[ours] = own[1][theirs]
                grown = [np.nansum(each[is_growth, MEAN]) for each in (rows, self._base)]
                growth = grown[0] / grown[1] if is_growth is not None and grown[1] else 1.0
                changes = yardstick.changes(rows, self._base, growth)
                found.append(
                    np.array([*effects(rows, self._base), changes, *rows.T[[MEAN, ERROR]]])[:, None]
                )
                self.members.append(member)
        self.sizes, self.errors, changes, self._means, self._errors = np.concatenate(found, axis=1)
        with np.errstate(invalid="ignore"):
            self.is_real = np.abs(self.sizes) > NOISE * self.errors
        self.moves = np.where(self.is_real, np.maximum(changes, np.finfo(float).tiny), 0.0)

    @classmethod
    def of(cls, scan: Scan, baseline: Any, per: str | None = None) -> Comparison | None:
        """By default against the first member that has draws. None if none has."""
        keys = {str(key): key for key in scan}
        if baseline is not None and str(baseline) not in keys:
            raise InputError(f"The scan has no member {baseline!r}")
        for key in keys.values() if baseline is None else [keys[str(baseline)]]:
            if scan._table(key):
                return cls(scan, key, per)
        if baseline is not None:
            raise InputError(f"{baseline!r} has no draws, so it cannot be the baseline")
        return None

    def _table(self, member: Any) -> tuple[list[str], np.ndarray] | None:
        """With `per` the means are ratios of means, whose errors are those of v - ratio * per."""
        if (table := self._scan._table(member)) is None or self._per is None:
            return table
        (names, rows), run = table, self._scan[member]
        if member != self.baseline and self._per not in names:
            return None
        if not (
            unit := rows[k := position_of(self._per, {n: j for j, n in enumerate(names)}), MEAN]
        ):
            return None
        assert isinstance(run, Run)
        ratios, whole = rows[:, MEAN] / abs(unit), draws_in(run._store)
        own = whole.whole(range(k, k + 1))[0] / unit - 1
        draws = mapped(whole, lambda x, at, j: x / abs(unit) - own[:, at, None] * ratios[j], None)
        rows = table_of(draws)
        rows[k, 1:], rows[:, MEAN] = 0.0, ratios
        rows[rows[:, 1] <= 1e-9 * np.abs(ratios), 1:] = 0.0  # one that keeps step with it

        def slabs() -> Iterator[np.ndarray]:
            for _, slab in draws.slabs(range(len(names))):
                yield slab.reshape(len(names), -1).T

        return names, np.column_stack([rows, *shapes(slabs(), ratios, rows[:, 1])])

    def _places(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.variables)}

    @np.errstate(divide="ignore", invalid="ignore")
    def frame(self) -> pandas.DataFrame:
        import pandas

        i, j = np.nonzero(~np.isnan(self._means))
        order = np.lexsort((-np.nan_to_num(np.abs(self.sizes[i, j])), -self.moves[i, j]))
        i, j = i[order], j[order]
        old, new, described = self._base[j, MEAN], self._means[i, j], self.about.described
        columns = {
            "member": np.array(list(map(str, self.members)), object)[i],
            "variable": np.array(self.variables, object)[j],
            "baseline_mean": old,
            "mean": new,
            "difference": new - old,
            "stderr": np.hypot(*map(np.nan_to_num, (self._errors[i, j], self._base[j, ERROR]))),
            "fold_change": new / old,
            "effect_size": self.sizes[i, j],
            "change": self.moves[i, j].round(12),
            "mark": np.array(self.marks, object)[j],
        }
        for k, title in enumerate(("name", "subsystem")):
            columns[title] = np.array(
                [described.get(v, ("", ""))[k] for v in self.variables], object
            )[j]
        return pandas.DataFrame(columns)

    def most_moved(self, first: list[str], count: int) -> list[int]:
        """After those that are named. A pathway's fluxes move as one, so only its first counts."""
        chosen = [position_of(name, self._places()) for name in first]
        for j in _descending(self.moves.T):
            if len(chosen) >= max(count, len(first)):
                break
            own, others = np.abs(self.sizes[:, [j]]), np.abs(self.sizes[:, chosen])
            if not np.isclose(own, others, rtol=1e-4, equal_nan=True).all(axis=0).any():
                chosen.append(j)
        return chosen

    def movers(self, variables: list[int], count: int) -> list[int]:
        """The members in which these moved most."""
        return _descending(self.moves[:, variables])[:count]


def _descending(moves: np.ndarray) -> list[int]:
    """The rows that hold any move, by their largest."""
    largest = moves.max(axis=1, initial=0.0)
    return [int(i) for i in np.argsort(-largest, kind="stable") if largest[i] > 0]
