"""pandas arguments: columns name the variables, and labelled data is matched by label."""

from typing import Any

from .errors import InputError
from .wording import listing


def labels_of(value: Any, axis: str) -> list[str] | None:
    """The labels on ``index`` or ``columns``, unless they merely count."""
    labels = getattr(value, axis, None) if hasattr(value, "iloc") else None
    if labels is None or (labels.dtype.kind in "iu" and list(labels) == list(range(len(labels)))):
        return None
    return [str(label) for label in labels]


def in_order(value: Any, axis: str, wanted: list[str] | None, name: str) -> Any:
    """`value` with its labels in the wanted order; unlabelled data is taken as it stands."""
    labels = labels_of(value, axis)
    if labels is None or wanted is None or labels == wanted:
        return value
    if sorted(labels) != sorted(wanted) or len(set(labels)) < len(labels):
        odd = sorted(set(labels) ^ set(wanted)) or labels
        raise InputError(f"The labels of {name} do not match the others: {listing(odd)}")
    position = {label: j for j, label in enumerate(labels)}
    return value.take([position[label] for label in wanted], axis=axis)
