"""Guard a kernel's files in Numba's cache, which Numba would load without a check.

Damaged machine code may crash or give wrong numbers, so a checksum is kept beside the files.
"""

import hashlib
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .compiling import compiling

_MOST_WAIT_SECONDS = 30.0  # for another process, which may be frozen


class KernelFiles(NamedTuple):
    """Their names begin with the kernel's `name` and the `digest` of its sources."""

    folder: Path
    name: str
    digest: str

    @contextmanager
    def checked(self) -> Iterator[None]:
        """In here the files are whole or absent, and may be written."""
        with self._locked():
            if (before := self._checksum()) != self._recorded():
                for path in self._own():
                    path.unlink(missing_ok=True)
                before = self._checksum()
            yield
            if (after := self._checksum()) != before:
                with suppress(OSError):  # a full disk costs only the next start's compile time
                    self._record.write_bytes(after)
                    for path in self.folder.glob(f"{self.name}.*"):
                        if self.digest not in path.name and path.suffix != ".lock":
                            path.unlink()

    @property
    def _record(self) -> Path:
        return self.folder / f"{self.name}.{self.digest}.sha256"

    def _own(self) -> list[Path]:
        return sorted(self.folder.glob(f"{self.name}.{self.digest}*.nb[ic]"))

    def _checksum(self) -> bytes:
        checksum = hashlib.sha256()
        for path in self._own():
            checksum.update(path.name.encode())
            with suppress(OSError):
                checksum.update(path.read_bytes())
        return checksum.hexdigest().encode()

    def _recorded(self) -> bytes | None:
        with suppress(OSError):
            return self._record.read_bytes()
        return None

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Of processes that need a kernel at once, one compiles it and the others load it."""
        with ExitStack() as stack:
            with suppress(OSError, ImportError):  # without locks, each compiles for itself
                import fcntl

                file = stack.enter_context(open(self.folder / f"{self.name}.lock", "a"))
                end = time.monotonic() + _MOST_WAIT_SECONDS
                while time.monotonic() < end:
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    with compiling(is_cached=False):
                        time.sleep(0.02)
            yield
