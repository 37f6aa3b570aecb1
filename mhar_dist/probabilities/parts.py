"""The runs that make up one probability. With a store each is kept, so a second call goes on."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

from ..planning.options import WalkOptions
from ..polytope import Polytope
from ..projection import Projection
from ..runs.place import Place
from ..runs.request import Request, Resources
from ..runs.resuming import Functions
from ..sampling.drawing import continue_sampling, start_sampling
from ..sampling.goal import Goal
from ..sampling.run import Run
from ..store.files import Files, MemoryFiles
from ..store.locations import files_at
from ..store.run_store import RunStore, holds_run
from ..targets.law import functions_of
from ..volumes.estimating import continue_volume, start_volume
from ..volumes.volume import Volume

Set = Polytope | Projection


class Unfinished(Exception):
    pass


@dataclass
class Parts:
    """`doubts` gathers what is wrong with those that count."""

    root: Files
    options: WalkOptions
    target: Any
    resources: Resources
    doubts: dict[str, str] = field(default_factory=dict)
    _in_memory: dict[str, Files] = field(default_factory=dict)

    def _files(self, name: str) -> Files:
        if self.root.is_memory:
            return self._in_memory.setdefault(name, MemoryFiles())
        return files_at(f"{self.root.location}/parts/{name}")

    def _request(self, name: str, given: Set, keep: list[str] | None = None) -> Request:
        digest = hashlib.sha256(f"{self.options.seed} {name}".encode()).digest()
        options = replace(self.options, seed=int.from_bytes(digest[:8]) >> 11)
        place = Place(self._files(name), is_cleared=True)
        return Request.on(given, self.target, None, options, place, self.resources, keep)

    def samples(self, name: str, given: Set, count: int, keep: list[str] | None) -> Run:
        """At least so many."""
        if not holds_run(files := self._files(name)):
            return self._checked(
                name, start_sampling(self._request(name, given, keep), Goal(count, None))
            )
        saved, functions = RunStore(files), Functions(functions_of(self.target))
        is_more = count > max(Goal.of(saved).size, Run(saved).n_samples)
        goal = Goal(count, None) if is_more else None
        return self._checked(name, continue_sampling(saved, goal, functions, self.resources))

    def volume(self, name: str, given: Set, error: float) -> Volume:
        if not holds_run(files := self._files(name)):
            request = self._request(name, given)
            request = replace(request, options=replace(request.options, rounding=True))
            return self._checked(name, start_volume(request, error))
        saved, functions = RunStore(files), Functions(functions_of(self.target))
        finer = error if error < saved.attributes["goal"]["error"] else None
        return self._checked(name, continue_volume(saved, finer, functions, self.resources))

    def _checked(self, name: str, result: Any) -> Any:
        if result.partial:
            raise Unfinished
        self.doubts[name] = "" if result.converged else result._diagnosis
        return result
