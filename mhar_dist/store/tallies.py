"""What a store keeps for the verdict. All of it can be done without, or made again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import inputs
from .chunks import DamageError, encode, read_bytes
from .files import Files
from .layout import CHECKPOINTS

# Inside an array's folder, where Zarr ignores other files.
QUANTILES = f"{CHECKPOINTS}/tally/knots"


def tally_key(block: int) -> str:
    return f"{CHECKPOINTS}/tally/{block}"


def encode_entries(entries: Mapping[str, Any]) -> bytes:
    archive = np.frombuffer(inputs.pack(entries), np.uint8)
    return encode(archive, archive.shape)


def read_entries(files: Files, key: str) -> dict[str, Any] | None:
    try:
        return inputs.unpack(read_bytes(files, key))
    except DamageError:
        return None


def read_quantiles(files: Files) -> np.ndarray | None:
    return (read_entries(files, QUANTILES) or {}).get("knots")
