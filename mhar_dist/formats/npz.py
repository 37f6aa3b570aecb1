"""NumPy archives with the arguments of `Polytope`."""

import io
import math
import zipfile
import zlib

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from ..polytope import Polytope
from ..runtime.memory import require_memory
from .arguments import from_arguments
from .source import Source


def read(source: Source) -> Polytope:
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            entries = {n.removesuffix(".npy"): _array(archive, n) for n in archive.namelist()}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"not a readable .npz archive ({error})") from None
    return from_arguments(entries)


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as stream:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which are never loaded. Save plain arrays: "
            "dense matrices, inf for no bound, and leave out what is None"
        )
    require_memory(math.prod(shape) * (dtype.itemsize + 8), f"{name} of shape {shape}")
    with archive.open(name) as stream:
        array = npy.read_array(stream, allow_pickle=False)
    return np.char.decode(array, "utf-8") if dtype.kind == "S" else array
