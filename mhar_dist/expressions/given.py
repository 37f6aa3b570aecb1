"""The forms in which a call takes several expressions: texts, a dict of them, or their weights."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arguments.arrays import as_matrix, as_numbers
from ..arguments.labelled import index_of, labels_of
from ..arguments.names import positions_of
from ..errors import InputError


class Texts(NamedTuple):
    labels: list[Any]
    texts: list[str]


class Weights(NamedTuple):
    """A row for each expression. Without `columns` there is a column for each variable."""

    labels: list[Any]
    matrix: sparse.csr_array
    columns: list[str] | None = None
    may_count: bool = False  # the columns are 0, 1, 2 and so on, and may be no names

    def on(self, names: list[str], title: str) -> sparse.csr_array:
        """With a column for each of these variables."""
        width, known = self.matrix.shape[1], set(names)
        if self.columns is None or (self.may_count and not known.issuperset(self.columns)):
            if width != len(names):
                raise InputError(
                    f"{title} has {width} columns, but there are {len(names)} variables. To weigh "
                    "only some, give a DataFrame whose columns name them"
                )
            return self.matrix
        try:
            places = positions_of(self.columns, names)
        except InputError as error:
            is_turned = known.issuperset(map(str, self.labels))
            hint = ". Its index names variables, so it may need transposing" * is_turned
            raise InputError(f"The columns of {title} must be variables. {error}{hint}") from None
        parts = self.matrix.data, places[self.matrix.indices], self.matrix.indptr
        return sparse.csr_array(parts, (len(self.labels), len(names))).sorted_indices()


def as_texts(given: Any, title: str) -> list[str]:
    """A dict or a table is refused, since iterating over it would drop its values."""
    is_table = isinstance(given, Mapping) or getattr(given, "ndim", 1) > 1
    is_one = is_table or isinstance(given, str | bytes) or not isinstance(given, Iterable)
    texts = [given] if is_one else list(given)
    for text in texts:
        if not isinstance(text, str):
            raise InputError(
                f"{title} must be a text or a list of texts, not {type(text).__name__}"
            )
    return [str(text) for text in texts]


def named_texts(given: Mapping[Any, Any], title: str) -> Texts:
    for name, text in given.items():
        if not isinstance(text, str):
            raise InputError(
                f"As a dict, {title} must map each new name to a text, but {name!r} has a value "
                f"of type {type(text).__name__}"
            )
    return Texts([_label(name) for name in given], [str(text) for text in given.values()])


def as_expressions(given: Any, title: str) -> Texts | Weights:
    """A checked copy, which does not depend on the variables yet."""
    if isinstance(given, Texts | Weights):
        return given
    if hasattr(given, "to_pandas"):  # the tables of xarray, Arrow and Polars have labels too
        given = given.to_pandas()
    if isinstance(given, Mapping):
        return named_texts(given, title)
    if sparse.issparse(given) or getattr(given, "ndim", 1) > 1:
        return _weights(given, title)
    index = list(given.index) if (is_series := hasattr(given, "iloc")) else []
    if isinstance(given, str | bytes) or not np.iterable(given):
        return Texts(*[as_texts(given, title)] * 2)
    items = list(given)
    if not items or any(isinstance(item, str | Mapping) for item in items):
        texts = as_texts(items, title)
        is_named = index and all(isinstance(label, str) for label in index)
        return Texts(index if is_named else texts, texts)
    if is_series or all(hasattr(item, "iloc") for item in items):
        import pandas

        return _weights(pandas.DataFrame([given] if is_series else items), title)
    return _weights(items, title)


def _weights(given: Any, title: str) -> Weights:
    if (columns := index_of(given, "columns")) is None:
        matrix = as_matrix(given, title)
        rows = sparse.csr_array((0, 0) if matrix is None else matrix)
        return Weights(list(range(rows.shape[0])), rows)
    labels, values = [_label(label) for label in given.index], as_numbers(given, title)
    for name, count in Counter(columns).most_common(1):
        if count > 1:
            raise InputError(f"{title} has the column {name!r} {count} times")
    for i, j in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(
            f"In {title}, row {labels[i]!r} has {values[i, j]} for {columns[j]!r}, where a finite "
            "weight must stand. If a gap means 0, use fillna(0)"
        )
    return Weights(labels, sparse.csr_array(values), columns, not labels_of(given, "columns"))


def _label(label: Any) -> Any:
    """Results have an index of one level."""
    return ", ".join(map(str, label)) if isinstance(label, tuple) else label
