"""One Zarr chunk as bytes: little-endian numbers, in a Blosc frame, with a CRC32C after it.

Chunks are read and written whole and by name. Through Zarr's arrays a missing chunk would read
as a fill value, and a write beyond the published shape would vanish.
"""

import math
import struct
from collections import deque
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc

from ..errors import StoreError
from .files import Files

_AS_IT_IS = 0x32  # the flags of a Blosc header: copied, not split, and lz4 by name
_COPIED = 0x02
_MOST_BYTES = 2**28  # Blosc refuses blocks much larger
_KEPT_BLANK_BYTES = 2**22
_blanks = deque[np.ndarray](maxlen=2)  # all NaN

blosc.use_threads = False  # as Zarr sets it: Blosc's own threads are not safe under ours


def codecs(kind: str) -> list[dict[str, Any]]:
    """How Zarr is told of all this, for an array of that data type."""
    first: Any = {
        "float64": {"name": "bytes", "configuration": {"endian": "little"}},
        "uint8": {"name": "bytes"},
        "string": {"name": "vlen-utf8", "configuration": {}},
    }[kind]
    size = {"typesize": 8 if kind == "float64" else 1, "blocksize": 0}
    frame = {"cname": "lz4", "clevel": 1, "shuffle": "noshuffle"} | size
    return [first, {"name": "blosc", "configuration": frame}, {"name": "crc32c"}]


def encode(values: np.ndarray, shape: tuple[int, ...]) -> bytes:
    """Pad with NaN to the chunk's shape. Only padding compresses, so a full chunk is copied."""
    if values.shape != shape:
        return _padded(values, shape)
    plain = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return _compressed(plain) if plain.nbytes > _MOST_BYTES else _copied(plain)


def _padded(values: np.ndarray, shape: tuple[int, ...]) -> bytes:
    """A short run's chunks are mostly padding, and fresh memory for it would cost the most."""
    size, part = math.prod(shape), tuple(map(slice, values.shape))
    try:
        blank = _blanks.pop()
    except IndexError:
        blank = np.empty(0)
    blank = blank if len(blank) >= size else np.full(size, np.nan, "<f8")
    (whole := blank[:size].reshape(shape))[part] = values
    data = _compressed(whole)
    if blank.nbytes <= _KEPT_BLANK_BYTES:
        whole[part] = np.nan
        _blanks.append(blank)
    return data


def encode_texts(texts: list[str]) -> bytes:
    return _compressed(VLenUTF8().encode(np.array(texts, object)))


def _copied(plain: np.ndarray) -> bytes:
    """Blosc's frame for data as it is. Through Blosc the data would be copied twice."""
    size, data = plain.nbytes, plain.reshape(-1).view(np.uint8)
    data.flags.writeable = False
    header = struct.pack("<4B3I", 2, 1, _AS_IT_IS, plain.itemsize, size, size, size + 16)
    check = google_crc32c.extend(google_crc32c.value(header), data)
    return b"".join([header, data.data, check.to_bytes(4, "little")])


def _compressed(plain: Any) -> bytes:
    frame = blosc.compress(plain, b"lz4", 1, blosc.NOSHUFFLE)
    return frame + google_crc32c.value(frame).to_bytes(4, "little")


class DamageError(StoreError):
    """The store answered, and a chunk is not as it should be."""


def damaged(location: str, key: str, fault: str) -> DamageError:
    return DamageError(f"The chunk {key} of {location} is {fault}")


def _verified(data: bytes) -> np.ndarray | None:
    """The plain bytes. Fresh memory for a copy would cost more than reading them did."""
    frame = np.frombuffer(data, np.uint8)[:-4]
    if len(frame) < 16 or google_crc32c.value(frame) != int.from_bytes(data[-4:], "little"):
        return None
    if data[2] & _COPIED:
        return frame[16:]
    plain = np.empty(int.from_bytes(data[4:8], "little"), np.uint8)
    blosc.decompress(frame, plain)
    plain.flags.writeable = False
    return plain


def decode(data: bytes, shape: tuple[int, ...]) -> np.ndarray | None:
    """None if the bytes are not an intact float64 chunk of this shape."""
    plain = _verified(data)
    if plain is None or len(plain) != 8 * np.prod(shape):
        return None
    return plain.view("<f8").reshape(shape)


def read_bytes(files: Files, key: str, size: int | None = None) -> bytes:
    return _read(files, key, size).tobytes()


def _read(files: Files, key: str, size: int | None) -> np.ndarray:
    data = files.read(key)
    if data is None:
        raise damaged(files.location, key, "missing")
    plain = _verified(data)
    if plain is None or size not in (None, len(plain)):
        raise damaged(files.location, key, "truncated or corrupt")
    return plain


def read_numbers(files: Files, key: str, shape: tuple[int, ...]) -> np.ndarray:
    return _read(files, key, 8 * int(np.prod(shape))).view("<f8").reshape(shape)
