"""Streams that know what they have waited for, and pretend devices."""

import os
import threading
from types import SimpleNamespace

events = []
_local = threading.local()


class Stream:
    def __init__(self, non_blocking=False):
        self._clock, self._seen, self._deferred = 0, {}, []
        self._device = getattr(_local, "device", 0)

    def __enter__(self):
        assert self._device == runtime.getDevice(), "a stream of another device"
        contexts.add(self._device)
        _local.__dict__.setdefault("stack", []).append(self)
        return self

    def __exit__(self, *error):
        _local.stack.pop()

    def tick(self):
        self._clock += 1
        return self, self._clock

    def require_after(self, moment):
        stream, clock = moment
        assert stream is self or self._seen.get(stream, 0) >= clock, "a race between two streams"

    def defer(self, work):
        self._deferred.append(work)

    def record(self):
        due, self._deferred = self._deferred, []
        return Event(self._seen | dict([self.tick()]), due)

    def wait_event(self, event):
        for stream, clock in event.passed.items():
            self._seen[stream] = max(clock, self._seen.get(stream, 0))


class Event:
    def __init__(self, passed, due):
        self.passed, self._due = passed, due

    def synchronize(self):
        events.append(("synchronize", None))
        while self._due:
            self._due.pop(0)()


class Device:
    def __init__(self, device):
        self._device = device

    def __enter__(self):
        self._before = runtime.getDevice()
        runtime.setDevice(self._device)
        return self

    def __exit__(self, *error):
        runtime.setDevice(self._before)

    def synchronize(self):
        events.append(("synchronize", None))


def alloc_pinned_memory(size):
    return bytes(size)


_default = Stream()


def current():
    return (getattr(_local, "stack", None) or [_default])[-1]


def _count():
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "0")
    if not visible:
        raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
    return len(visible.split(","))


def _properties(device):
    number = os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(",")[device]
    return {
        "name": f"Pretend GPU {number}".encode(),
        "uuid": number.encode().rjust(16, b"u"),
        "pciBusID": int(number),
        "major": 8,
        "minor": 0,
        "multiProcessorCount": 1,
        "sharedMemPerBlockOptin": shared_bytes,
    }


def _set_device(device):
    if not 0 <= device < _count():
        raise RuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
    _local.device = device


def _memory():
    contexts.add(runtime.getDevice())
    return 2 * 10**9, 2 * 10**9


shared_bytes = 64 * 1024  # as on a T4
compute_mode = 0
contexts = set()  # the devices that this process has opened
runtime = SimpleNamespace(
    getDeviceCount=_count,
    getDeviceProperties=_properties,
    deviceGetAttribute=lambda attrib, device: {20: compute_mode}[attrib],
    getDevice=lambda: getattr(_local, "device", 0),
    setDevice=_set_device,
    memGetInfo=_memory,
    driverGetVersion=lambda: 13000,
    runtimeGetVersion=lambda: 13000,
)
