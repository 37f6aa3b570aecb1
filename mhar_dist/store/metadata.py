"""The Zarr 3 documents of a new store. To import Zarr takes longer than a small run."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from .chunks import codecs

METADATA = "zarr.json"
COPIES = "consolidated_metadata"
_FILL = {"float64": "NaN", "uint8": 0, "string": ""}

Document = dict[str, Any]


def array(shape: tuple, chunks: tuple, axes: tuple[str, ...], kind: str = "float64") -> Document:
    return {
        "shape": [int(length) for length in shape],
        "data_type": kind,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [*map(int, chunks)]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": _FILL[kind],
        "codecs": codecs(kind),
        "attributes": {},
        "dimension_names": list(axes),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


def _group(attributes: Mapping[str, Any]) -> Document:
    return {"attributes": dict(attributes), "zarr_format": 3, "node_type": "group"}


def as_bytes(document: Document) -> bytes:
    return json.dumps(document).encode()


def documents(
    attributes: Mapping[str, Any], arrays: Mapping[str, Document]
) -> Iterator[tuple[str, bytes]]:
    """The root comes last: a store that has one is whole."""
    nodes = {path.partition("/")[0]: _group({}) for path in sorted(arrays)}
    nodes |= sorted(arrays.items())
    for path, node in nodes.items():
        yield f"{path}/{METADATA}", as_bytes(node)
    # xarray warns without this copy of every node's metadata; `RunStore.update` keeps it current.
    copies = {"kind": "inline", "must_understand": False, "metadata": nodes}
    yield METADATA, as_bytes(_group(attributes) | {COPIES: copies})
