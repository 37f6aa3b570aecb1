"""Send every Dask worker an object of any size, as worker plugins."""

import io
import secrets
from collections.abc import Callable
from typing import Any

import cloudpickle
from distributed import WorkerPlugin
from distributed.protocol import pickle

# Dask sends a plugin as one text of MessagePack, and reads none of 2 GiB or more.
_PARCEL_BYTES = 2**29
_arrived: dict[tuple[str, str], list["Parcel"]] = {}  # by shipment and worker


class Parcel(WorkerPlugin):
    """The scheduler hands a plugin once to each worker, also to those that join later.

    A worker that has all parcels calls `hold` with its id, and `drop` when one is taken away.
    """

    def __init__(self, shipment: str, index: int, count: int, data: bytes, drop: Callable) -> None:
        self.shipment, self.index, self.count, self.data = shipment, index, count, data
        self.drop = drop

    def setup(self, worker: Any) -> None:
        (parcels := _arrived.setdefault((self.shipment, worker.id), [])).append(self)
        if len(parcels) == self.count:
            del _arrived[self.shipment, worker.id]
            whole = io.BytesIO()
            for parcel in sorted(parcels, key=lambda each: each.index):
                whole.write(parcel.data)
                parcel.data = b""  # the worker keeps its plugins
            cloudpickle.loads(whole.getbuffer())(worker.id)

    def teardown(self, worker: Any) -> None:
        _arrived.pop((self.shipment, worker.id), None)
        self.drop(worker.id)


def packed(hold: Callable[[str], None], drop: Callable[[str], None]) -> list[Parcel]:
    data, shipment = pickle.dumps(hold), secrets.token_hex(8)
    starts = range(0, len(data), _PARCEL_BYTES)
    return [
        Parcel(shipment, index, len(starts), data[start : start + _PARCEL_BYTES], drop)
        for index, start in enumerate(starts)
    ]
