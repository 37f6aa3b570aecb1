"""RawModule by g++: the same source, run by the emulator, with every launch checked."""

import atexit
import fcntl
import hashlib
import os
import re
import struct
import subprocess
import threading
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from . import cuda
from .arrays import device
from .cuda import events

EMULATOR = Path(__file__).parents[2] / "emulator.h"
COMPILER = ["g++", "-std=c++17", "-O1", "-g1", "-fsanitize=address,undefined", "-ffp-contract=off"]
COMPILER += ["-fno-sanitize-recover=all", "-fcf-protection=none", "-fno-strict-aliasing"]


def kernel_names(code):
    plain = subprocess.run(["g++", "-E", "-xc++", "-"], input=code, capture_output=True, text=True)
    return re.findall(r"__global__\s+void\s+(?:__launch_bounds__\(.*?\)\s+)?(\w+)", plain.stdout)


def build(code):
    offers = "".join(f'emulator::offer("{name}", {name});' for name in kernel_names(code))
    text = f"{EMULATOR.read_text()}{code}\nint main() {{ {offers} emulator::serve(); }}"
    program = Path(os.environ["STAND_IN_BUILDS"], hashlib.sha256(text.encode()).hexdigest())
    with open(f"{program}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not program.exists():
            subprocess.run(
                [*COMPILER, "-xc++", "-", "-o", program], input=text.encode(), check=True
            )
    return program


class RawKernel:
    __slots__ = ("_launch", "max_dynamic_shared_size_bytes")

    def __init__(self, launch):
        # 48 KiB with the static part, unless more is asked for.
        self._launch, self.max_dynamic_shared_size_bytes = launch, 47 * 1024

    def __call__(self, grid, block, args, *, shared_mem=0):
        assert shared_mem <= self.max_dynamic_shared_size_bytes
        assert not shared_mem or shared_mem <= cuda.shared_bytes - 1024
        self._launch(grid, block, args, shared_mem)


class RawModule:
    def __init__(self, *, code, options=()):
        assert isinstance(code, str) and isinstance(options, tuple)
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._process = subprocess.Popen(
            [build(code)], env={"ASAN_OPTIONS": "detect_leaks=0"}, **pipes
        )
        atexit.register(self._process.communicate)
        lines = [line.decode().split() for line in takewhile(bytes.strip, self._process.stdout)]
        assert lines, self._process.stderr.read()
        self._signatures = {name: kinds for name, *kinds in lines}
        self._lock = threading.Lock()

    def get_function(self, name):
        return RawKernel(partial(self._launch, name, self._signatures[name]))

    def _launch(self, name, kinds, grid, block, args, shared_mem):
        (blocks,), (threads,) = grid, block
        assert type(args) is tuple and len(args) == len(kinds), f"{name} takes {len(kinds)}"
        assert all(type(number) is int for number in (blocks, threads, shared_mem))
        assert 1 <= blocks < 2**31 and 1 <= threads <= 1024 and threads % 32 == 0
        message = [
            struct.pack("4I", list(self._signatures).index(name), blocks, threads, shared_mem)
        ]
        arrays, changed = [], []
        for position, (kind, value) in enumerate(zip(kinds, args, strict=True)):
            if kind[-1] in "*&":
                value = device(value, written=kind[-1] == "*")
                assert value.flags.c_contiguous, f"{name} would ignore the strides of {position}"
                assert not any(np.shares_memory(value, other) for other in arrays)
                arrays.append(value)
                changed += [value] * (kind[-1] == "*")
                message.append(struct.pack("Q", value.nbytes))
            if getattr(value, "dtype", None) != kind[:2] or (len(kind) == 2 and value.ndim):
                raise TypeError(f"argument {position} of {name} must be {kind}, not {value!r}")
            message.append(value.tobytes())
        events.append(("launch", name))
        with self._lock:
            self._process.stdin.write(b"".join(message))
            self._process.stdin.flush()
            if self._process.stdout.read(1) != b".":
                raise RuntimeError(f"{name} crashed: {self._process.stderr.read().decode()[:2000]}")
            for array in changed:
                array.reshape(-1)[:] = np.frombuffer(
                    self._process.stdout.read(array.nbytes), array.dtype
                )
