"""What a job builds on a worker's device, and how the memory is given back."""

import gc
import threading
from collections.abc import Callable, Sequence
from typing import Any

from ..backends import load_backend
from ..backends.contract import Backend
from .self_check import Check, require_sound_gpu

_building = threading.Lock()


class Residence:
    """A GPU must first pass the `checks`. A copy in another process starts empty."""

    def __init__(self, device: str, checks: Sequence[Check]) -> None:
        self._device, self._checks = device, checks
        self._parts: dict[int, dict[str, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Residence, (self._device, self._checks)

    def built(self, name: str, build: Callable[[Backend], Any]) -> Any:
        """Once for each process and device, whichever thread asks first."""
        backend = load_backend(self._device)
        with _building:
            parts = self._parts.setdefault(backend.current_device(), {})
            if not parts:
                require_sound_gpu(self._checks)
            if name not in parts:
                parts[name] = build(backend)
            return parts[name]

    def vacate(self) -> None:
        """Other programs share these workers, and CuPy's pools would keep all that was used."""
        devices, self._parts = list(self._parts), {}
        if devices and self._device == "cuda":
            gc.collect()  # a block's course and its pending draws refer to each other
            for device in devices:
                load_backend(self._device).release_memory(device)
