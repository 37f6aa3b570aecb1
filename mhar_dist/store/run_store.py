"""A run's store, as the coordinator writes its metadata and as anyone reads it."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from itertools import chain
from typing import Any

import numpy as np
from numcodecs import VLenUTF8

from ..errors import StoreError
from . import inputs, metadata
from .chunks import DamageError, damaged, encode, encode_texts, read_bytes, read_numbers
from .files import Files
from .layout import CHECKPOINTS, INPUT_CHUNK_BYTES, INPUTS, SAMPLES, Layout
from .lease import Lease, is_taken
from .metadata import COPIES, METADATA, as_bytes
from .patience import impatient
from .stored_block import StoredBlock

_AXES = ("chain", "draw", "variable")
NAMES = "posterior/variable"
REQUEST = f"{INPUTS}/request"
ANSWERS = f"{INPUTS}/answers"  # of the programs that an unstarted run has solved


def format_version(attributes: Mapping[str, Any]) -> int:
    """The least that holds such a run. An earlier release would go on with it as a plain one."""
    if attributes.keys() & {"kept", "chunk_batches", "curved"}:
        return 4
    return 3 if "projection" in attributes else 2 if attributes.get("loops") == "remove" else 1


def holds_run(files: Files) -> bool:
    return files.read(METADATA) is not None


def placeholder_in(files: Files) -> str | None:
    """The id of an unstarted run that only kept a call's place, if that is what is here."""
    root = files.read(METADATA)
    with suppress(ValueError, TypeError, KeyError):
        attributes = json.loads(root or b"")["attributes"]
        return attributes["run_id"] if attributes["placeholder"] else None
    return None


def remove_placeholder(lease: Lease) -> None:
    """The root goes last, so that what a kill leaves is still known for one."""
    nodes = json.loads(lease.files.read(METADATA) or b"")[COPIES]["metadata"]
    documents = (f"{path}/{METADATA}" for path in nodes)
    for key in (ANSWERS, REQUEST, f"{INPUTS}/c/0", f"{NAMES}/c/0", *documents, METADATA):
        lease.delete(key)


def require_free(files: Files) -> None:
    if is_taken(files):
        resume = ", or go on with it by `mhar-dist resume`" * holds_run(files)
        raise StoreError(
            f"{files.location} already exists and was left as it is. Choose another name{resume}."
        )


class RunStore:
    """The arrays are published with just the draws that every chain has finished.

    So xarray and ArviZ see a whole, shorter run in an unfinished store, never a fill value.
    """

    def __init__(self, files: Files, lease: Lease | None = None) -> None:
        """Without a lease it can only be read."""
        self.files, self._lease = files, lease
        if not holds_run(files):
            what = (
                "holds no run of mhar-dist, or one that never began"
                if is_taken(files)
                else "does not exist"
            )
            raise StoreError(f"{files.location} {what}")
        self._root = self._metadata("")
        self.attributes: dict[str, Any] = self._root.get("attributes", {})
        version = self.attributes.get("format_version")
        if not isinstance(version, int) or version < 1:
            raise StoreError(
                f"{files.location} is not a run of mhar-dist: it has no format_version"
            )
        if version > (known := format_version(self.attributes)):
            raise StoreError(
                f"{files.location} has format_version {version}, and for such a run this release "
                f"reads up to {known}. Upgrade mhar-dist to open it."
            )
        try:
            self._arrays = {path: self._metadata(path) for path in self.attributes["arrays"]}
            grids = {path: _chunk_shape(array) for path, array in self._arrays.items()}
            copies = (self._root.get(COPIES) or {}).get("metadata", {})
            own = [array["shape"][1] for array in self._arrays.values()]
            copied = [copies[path]["shape"][1] for path in self._arrays if path in copies]
            # A kill can fall between the two, and either was written after the chunks it counts.
            self.draws: int = max(min(own), min(copied, default=0))
            self._is_torn = {*own, *copied} != {self.draws}
            for array in self._arrays.values():
                array["shape"][1] = self.draws
            told = self.attributes
            later = told.get("chunk_batches", 1), told.get("kept", {}).get("of", 0)
            self.layout = Layout(told["plan"]["chains"], grids, told["state_size"], *later)
        except (KeyError, TypeError, IndexError) as error:
            raise StoreError(f"The metadata of {files.location} is damaged: {error!r}") from None

    @classmethod
    def create(
        cls,
        lease: Lease,
        layout: Layout,
        attributes: Mapping[str, Any],
        entries: Mapping[str, Any],
        names: list[str],
        replacing: bool = False,
    ) -> RunStore:
        """When `replacing` an unstarted run, its request lasts until the new root is there."""
        archive, request = _archive(entries), []
        if "unstarted" in attributes:
            archive, request = _archive({}), [(REQUEST, encode(archive, archive.shape))]
        piece, n = min(len(archive), INPUT_CHUNK_BYTES), len(names)
        blocks, width = -(-layout.chains // layout.block), layout.checkpoint_shape[1]
        arrays = {
            path: metadata.array((layout.chains, 0, n)[: len(chunks)], chunks, _AXES[: len(chunks)])
            for path, chunks in layout.chunks.items()
        }
        arrays[CHECKPOINTS] = metadata.array((blocks, width), (1, width), ("block", "state"))
        arrays[INPUTS] = metadata.array(archive.shape, (piece,), ("byte",), "uint8")
        labels = []
        if SAMPLES in layout.chunks:
            arrays[NAMES] = metadata.array((n,), (n,), ("variable",), "string")
            labels.append((f"{NAMES}/c/0", encode_texts(names)))
        described: dict[str, Any] = {"arrays": list(layout.chunks), "state_size": layout.state_size}
        described |= {"chunk_batches": layout.batches} if layout.batches > 1 else {}
        root = {**attributes, **described}
        root = {"format_version": format_version(root), **root}

        contents = chain(
            request, _input_chunks(archive, piece), labels, metadata.documents(root, arrays)
        )
        if replacing:
            lease.write(contents)
            if not request:
                lease.delete(REQUEST)
                lease.delete(ANSWERS)
        else:
            write_all(lease, contents)
        return cls(lease.files, lease)

    def for_reading(self) -> RunStore:
        """With the draws that it has now, and nothing that only this process can hold."""
        view = copy(self)
        view._lease = None
        return view

    @property
    def lease(self) -> Lease:
        assert self._lease, "this store was opened for reading"
        return self._lease

    def step(self) -> None:
        """Let `status` see that the run is getting on, if this process holds it."""
        if self._lease:
            self._lease.headway.step()

    def _metadata(self, path: str) -> dict[str, Any]:
        key = f"{path}/{METADATA}".lstrip("/")
        data = self.files.read(key)
        try:
            return dict(json.loads(data or b""))
        except (ValueError, TypeError):
            raise StoreError(f"{key} of {self.files.location} is missing or damaged") from None

    def root(self, **attributes: Any) -> dict[str, Any]:
        """Its document as it now stands, with these attributes changed."""
        if self._root.get(COPIES):
            self._root[COPIES]["metadata"] |= self._arrays
        return self._root | {"attributes": self.attributes | attributes}

    def update(self, **attributes: Any) -> None:
        self.lease.write([(METADATA, as_bytes(self.root(**attributes)))])
        self.attributes = self.attributes | attributes

    def publish(self, draws: int) -> None:
        """Let readers see this many draws of every chain. The root goes first, for xarray."""
        if draws > self.draws or self._is_torn:
            draws, self._is_torn = max(draws, self.draws), True
            for array in self._arrays.values():
                array["shape"][1] = draws
            self.update()
            self._write_arrays()
            self.draws, self._is_torn = draws, False

    def reopen(self) -> None:
        """For a repair: no draws count until the blocks without a checkpoint have them again."""
        self.attributes |= {"complete": False, "published": self.published}
        self.draws = 0
        for array in self._arrays.values():
            array["shape"][1] = 0
        # The reverse of `publish`, since the larger of the two counts is believed.
        self._write_arrays()
        self.update()

    def _write_arrays(self) -> None:
        documents = self._arrays.items()
        self.lease.write((f"{p}/{METADATA}", as_bytes(a)) for p, a in documents)

    @property
    def published(self) -> int:
        """The most draws that readers ever saw."""
        return int(max(self.draws, self.attributes.get("published", 0)))

    def block(self, number: int) -> StoredBlock:
        return StoredBlock(self.files.read, self.layout, number, self.published)

    def reached(self, block: int, draws: int) -> tuple[int, int]:
        return self.block(block).reached(draws, self.shapes)

    def lacks_checkpoints(self) -> bool:
        """Deleting a block's checkpoint is how a user asks for its chunks to be made again."""
        blocks = range(-(-self.layout.chains // self.layout.block))
        return any(
            self.files.version(self.layout.checkpoint_key(block)) is None for block in blocks
        )

    def read_inputs(self) -> dict[str, Any]:
        if "unstarted" in self.attributes:
            return inputs.unpack(read_bytes(self.files, REQUEST))
        array = self._metadata(INPUTS)
        (size,), shape = array["shape"], _chunk_shape(array)
        keys = (f"{INPUTS}/c/{index}" for index in range(-(-size // shape[0])))
        return inputs.unpack(b"".join(read_bytes(self.files, key, shape[0]) for key in keys)[:size])

    def read_names(self) -> list[str]:
        return list(VLenUTF8().decode(read_bytes(self.files, f"{NAMES}/c/0")))

    def shape(self, path: str) -> tuple[int, ...]:
        chains, _, *variables = self._arrays[path]["shape"]
        return (chains, self.draws, *variables)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {path: self.shape(path) for path in self._arrays}

    def read(self, path: str, *ranges: range) -> np.ndarray:
        """A box of an array, as one ascending range for each axis."""
        out, chunks = np.empty([len(r) for r in ranges]), self.layout.chunks[path]
        axes = [_split(wanted, size) for wanted, size in zip(ranges, chunks, strict=True)]
        for position in np.ndindex(*map(len, axes)):
            index, inside, target = zip(
                *(axis[i] for axis, i in zip(axes, position, strict=True)), strict=True
            )
            key = f"{path}/c/" + "/".join(map(str, index))
            try:
                out[target] = read_numbers(self.files, key, chunks)[inside]
                if np.isnan(out[target][:, -1]).any():
                    raise damaged(self.files.location, key, "shorter than the run")
            except DamageError as error:
                raise DamageError(
                    f"{error}. To make it again, delete {self.layout.checkpoint_key(index[0])} "
                    "and resume the run."
                ) from None
        return out


def _archive(entries: Mapping[str, Any]) -> np.ndarray:
    return np.frombuffer(inputs.pack(entries), np.uint8)


def _input_chunks(archive: np.ndarray, piece: int) -> Iterator[tuple[str, bytes]]:
    for index, start in enumerate(range(0, len(archive), piece)):
        part = archive[start : start + piece]
        yield f"{INPUTS}/c/{index}", encode(np.pad(part, (0, piece - len(part))), (piece,))


def write_all(lease: Lease, contents: Iterable[tuple[str, bytes]]) -> None:
    """All or nothing, so that the name is free again after a failure."""
    written: list[str] = []

    def noted() -> Iterator[tuple[str, bytes]]:
        for key, data in contents:
            written.append(key)
            yield key, data

    try:
        lease.write(noted())
    except BaseException:
        with impatient(), suppress(StoreError):
            for key in reversed(written):
                lease.delete(key)
        raise


def _chunk_shape(array: Mapping[str, Any]) -> tuple[int, ...]:
    return tuple(array["chunk_grid"]["configuration"]["chunk_shape"])


def _split(wanted: range, size: int) -> list[tuple[int, slice, slice]]:
    """For each chunk that the range touches: its index, the part of it, and where that goes."""
    parts, done = [], 0
    while done < len(wanted):
        index, start = divmod(wanted[done], size)
        count = min(len(wanted) - done, len(range(start, size, wanted.step)))
        inside = slice(start, start + (count - 1) * wanted.step + 1, wanted.step)
        parts.append((index, inside, slice(done, done + count)))
        done += count
    return parts
