"""A damaged or outdated cache of kernels is compiled again."""

import importlib
import os
import sys
from pathlib import Path

import grimp
import numba
import pytest

import mhar_dist as md
from mhar_dist.runtime import sources

KERNEL = """
from mhar_dist.runtime.compiled import kernel
from ..middle import shifted

@kernel
def answer(x):
    return shifted(x)
"""
MIDDLE = """
from mhar_dist.runtime.compiled import inline
from .far import (
    constants,
)

@inline
def shifted(x):
    return x + constants.SHIFT
"""
SHIFT = 0x1234567


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import a small package as a new process would: (its answer, whether that was compiled)."""
    texts = {"near/kernels": KERNEL, "middle": MIDDLE, "far/constants": f"SHIFT = {SHIFT}"}
    for name, text in (texts | {"far/unrelated": ""}).items():
        (path := tmp_path / f"toy/{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def run():
        sources._read.cache_clear()
        sources.source_digest.cache_clear()
        for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
            del sys.modules[name]
        answer = importlib.import_module("toy.near.kernels").answer
        return answer(0), bool(answer.stats.cache_misses)

    assert run() == (SHIFT, True)
    return run


def other_code(data):
    """Still a sound file to Numba, but with another number in its machine code."""
    return data.replace(SHIFT.to_bytes(4, "little"), bytes(4))


def test_damaged_files_are_replaced(start, tmp_path):
    damages = [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[::-1]]
    cases = [(suffix, damage) for suffix in ("nbc", "nbi") for damage in damages]
    for suffix, damage in [*cases, ("nbc", other_code), ("sha256", damages[0])]:
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert [start(), start()] == [(SHIFT, True), (SHIFT, False)]


def test_only_a_change_in_what_a_kernel_imports_outdates_it(start, tmp_path):
    (tmp_path / "toy/far/unrelated.py").write_text("SHIFT = 2")
    assert start() == (SHIFT, False)
    (tmp_path / "toy/far/constants.py").write_text("SHIFT = 2")
    assert [start(), start()] == [(2, True), (2, False)]
    (tmp_path / "toy/middle.py").write_text(MIDDLE.replace("x +", "x -"))
    assert start() == (-2, True) and len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_full_disk_costs_only_the_cache(start, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError("No space left on device")

    (tmp_path / "toy/far/constants.py").write_text("SHIFT = 2")
    monkeypatch.setattr(os, "replace", refuse)
    assert [start(), start()] == [(2, True), (2, True)]


def test_every_import_of_the_real_kernels_is_followed():
    """Against the import linter's graph, which also sees absolute imports."""
    graph, root = grimp.build_graph("mhar_dist", cache_dir=None), Path(md.__file__).parents[1]

    def module(path):
        return ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")

    paths = [p for p in root.glob("mhar_dist/**/*.py") if "\n@kernel" in p.read_text("utf-8")]
    assert paths
    for path in paths:
        wanted = graph.find_upstream_modules(module(path)) | {module(path)}
        assert set(map(module, sources.sources_of(path))) == wanted
