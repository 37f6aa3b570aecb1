from types import SimpleNamespace

from cupyx import PinnedArray, pools

from . import cuda


class ndarray:
    def __init__(self, values, last_write=None):
        self._values = values if last_write else pools.device.lend(values)
        self._last_write = last_write or SimpleNamespace(moment=cuda.current().tick())

    @property
    def shape(self):
        return self._values.shape

    @property
    def dtype(self):
        return self._values.dtype

    def reshape(self, *shape):
        assert self._values.flags.c_contiguous, "CuPy would copy"
        return ndarray(self._values.reshape(*shape), self._last_write)

    @property
    def T(self):
        return self.transpose()

    def transpose(self, *axes):
        return ndarray(self._values.transpose(*axes), self._last_write)

    def __getitem__(self, key):
        if not all(
            isinstance(part, int | slice) for part in (key if type(key) is tuple else [key])
        ):
            raise IndexError("only views are modelled")
        return ndarray(self._values[key], self._last_write)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, *args, **kwargs):
        raise TypeError("Unsupported type: host and device arrays do not mix")

    def __bool__(self):
        raise TypeError("this would wait for the device")

    def get(self, stream, out, blocking):
        """The copy happens only when the host waits for it, so reading early gives NaN."""
        assert not blocking and isinstance(out, PinnedArray), "such a copy would stall the host"
        assert self._values.flags.c_contiguous and out.flags.c_contiguous
        if out.shape != self.shape or out.dtype != self._values.dtype:
            raise ValueError("Shape or dtype mismatch")
        stream.require_after(self._last_write.moment)
        cuda.events.append(("download", out.nbytes))
        stream.defer(lambda: out.__setitem__(..., self._values))


def device(array, written=False):
    """The values of an array that work on the current stream is about to use."""
    if not isinstance(array, ndarray):
        raise TypeError(f"Unsupported type {type(array)}")
    cuda.current().require_after(array._last_write.moment)
    if written:
        array._last_write.moment = cuda.current().tick()
    return array._values
