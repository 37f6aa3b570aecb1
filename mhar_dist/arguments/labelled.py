"""pandas arguments: columns name the variables, and labelled data is matched by label."""

from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..text.notes import note
from ..text.wording import listing


def index_of(value: Any, axis: str) -> list[str] | None:
    """The labels on ``index`` or ``columns`` of a pandas object."""
    labels = getattr(value, axis, None) if hasattr(value, "iloc") else None
    return None if labels is None else [str(label) for label in labels]


def labels_of(value: Any, axis: str) -> list[str] | None:
    """The same, unless they merely count."""
    labels = index_of(value, axis)
    return None if labels is None or _counts(labels) else labels


def variable_labels(matrices: Sequence[Any], vectors: Sequence[Any]) -> list[str] | None:
    """In the order of the variables. A sorted vector cannot reorder the columns of an array."""
    named = next(filter(None, (labels_of(matrix, "columns") for matrix in matrices)), None)
    labels = named or next(filter(None, (labels_of(vector, "index") for vector in vectors)), None)
    numbers = [str(position) for position in range(len(labels or ()))]
    return numbers if labels and not named and set(labels) == set(numbers) else labels


def _counts(labels: list[str]) -> bool:
    return all(label == str(position) for position, label in enumerate(labels))


def as_row(value: Any) -> Any:
    """A Series that stands for a matrix is its one row."""
    return value.to_frame().T.reset_index(drop=True) if _is_pandas(value, 1) else value


def as_series(value: Any) -> Any:
    """A DataFrame that stands for a vector is its one row or column."""
    if not _is_pandas(value, 2) or 1 not in value.shape:
        return value
    return value.iloc[:, 0] if value.shape[1] == 1 else value.iloc[0]


def _is_pandas(value: Any, ndim: int) -> bool:
    return hasattr(value, "iloc") and value.ndim == ndim


def in_order(value: Any, axis: str, wanted: list[str] | None, name: str) -> Any:
    """`value` with its labels in the wanted order.

    Labels that merely count are matched too if the others are the same numbers, as after
    sorting. Otherwise they, like unlabelled data, are taken as they stand.
    """
    labels = index_of(value, axis)
    if labels is None or wanted is None or labels == wanted:
        return value
    if sorted(labels) != sorted(wanted) or len(set(labels)) < len(labels):
        if _counts(labels) or _counts(wanted):
            return value
        odd = sorted(set(labels) ^ set(wanted)) or labels
        raise InputError(f"The labels of {name} do not match the others: {listing(odd)}")
    if _counts(labels) or _counts(wanted):  # after reset_index the numbers mean other rows
        message = (
            f"{name} was matched to the rest by its index, which numbers them in another order. "
            "To match by position, pass it as a NumPy array."
        )
        note(message)
    position = {label: j for j, label in enumerate(labels)}
    return value.take([position[label] for label in wanted], axis=axis)
