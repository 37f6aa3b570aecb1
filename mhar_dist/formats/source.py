"""A file's bytes and text: the one place that unpacks and decodes."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..runtime.memory import format_bytes, machine_memory
from ..text.notes import note
from ..text.wording import listing

# Parsed text takes many times its own size.
_MEMORY_PER_BYTE = 8
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
PACKED_ENDINGS = (".gz", ".bz2", ".xz", ".zip")
_PACKINGS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9](1AY|\x17rE)", "xz": rb"\xfd7zXZ\x00"}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Source:
    path: Path
    ending: str  # lower case, without that of a compression
    data: bytes
    relax: bool  # integer variables may be read as continuous
    model: str | None  # the one that is wanted, where the file holds several

    def warn(self, message: str) -> None:
        note(f"{self.path}: {message}")

    @contextmanager
    def reading_objective(self) -> Iterator[None]:
        """The set does not depend on the objective, so a faulty one is no reason to refuse it."""
        try:
            yield
        except InputError as error:
            self.warn(f"the objective was left out: {error}")

    def choose(self, names: list[str]) -> str:
        """Which of the file's models to read."""
        if self.model is None and len(names) > 1:
            raise InputError(
                f"there are constraints in each of {listing(names)}; choose one with --model NAME "
                "(model=NAME)"
            )
        if self.model is not None and self.model not in names:
            raise InputError(f"there is no model {self.model!r}; the file holds {listing(names)}")
        return names[0] if self.model is None else self.model

    def text(self, declared: str | None = None) -> str:
        """The text with Unix line ends. `declared` is an encoding that the file itself names."""
        text = self._decode(declared).lstrip("\ufeff").rstrip("\x1a\x00")
        if "\x00" in text:
            raise InputError("this is binary data, not text")
        return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n") if "\r" in text else text

    def _decode(self, declared: str | None) -> str:
        head = self.data[:1024]
        encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        if encoding is None and head.rstrip(b"\x00").count(0) > len(head) / 4:
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            return self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                raise InputError(f"the text is not valid {encoding}: {error.reason}") from None
            line = self.data.count(b"\n", 0, error.start) + 1
        try:
            return self.data.decode(declared or "utf-8")
        except (UnicodeDecodeError, LookupError):
            # Numbers are ASCII in every code page, so only names can come out wrong.
            self.warn(f"line {line} is not UTF-8, so such letters were read as Windows-1252")
            return re.sub(
                "[\udc80-\udcff]", _windows_letter, self.data.decode(errors="surrogateescape")
            )


def _windows_letter(escaped: re.Match) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", "backslashreplace")


def unpacked_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() in PACKED_ENDINGS else path.name)


def _packing(path: Path, data: bytes) -> str | None:
    if path.suffix.lower() == ".zip":  # by its content a workbook would be one too
        return "zip"
    return next((name for name, start in _PACKINGS.items() if re.match(start, data)), None)


def _only_member(stream: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(stream)
    members = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
    if len(members) != 1:
        raise zipfile.BadZipFile(f"it holds {len(members)} files, not one")
    return archive.open(members[0])


_UNPACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "zip": _only_member,
}


def open_source(path: Path, relax: bool, model: str | None) -> Source:
    limit = machine_memory() // _MEMORY_PER_BYTE
    too_large = InputError(
        f"{path} holds more than the {format_bytes(limit)} that can be read here"
    )
    try:
        if path.stat().st_size > limit:
            raise too_large
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        is_run = (path / "zarr.json").exists()
        hint = " A stored run goes to summary, report, export or resume." * is_run
        raise InputError(f"{path} is a folder, not a file of constraints.{hint}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if packing := _packing(path, data):
        unpacked = io.BytesIO()
        try:
            with _UNPACKERS[packing](io.BytesIO(data)) as stream:
                while piece := stream.read(2**24):
                    if unpacked.write(piece) and unpacked.tell() > limit:
                        raise too_large
        except _DAMAGE as error:
            raise InputError(f"{path}: the {packing} data is damaged ({error})") from None
        data = unpacked.getvalue()
    if not data:
        raise InputError(f"{path}: the file is empty")
    return Source(path, unpacked_name(path).suffix.lower(), data, relax, model)
