"""What a scan is asked for, and how that joins what its store holds already."""

from __future__ import annotations

import json
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..errors import OtherJobError
from ..planning.options import KEEP, REMOVE, WalkOptions
from ..polytope import Polytope
from ..runs.resuming import Functions
from ..runtime.version import __version__
from ..sampling.goal import Goal
from ..store.files import Files
from ..store.lease import Lease
from ..store.run_store import require_free
from ..store.scan_store import (
    FIRST_VERSION,
    PROJECTING_VERSION,
    SCAN,
    SCAN_VERSION,
    SHARING_VERSION,
    ScanStore,
    falls_short,
)
from ..targets.law import functions_of


class ScanRequest(NamedTuple):
    """`command` holds the shell's options, by which it can go on."""

    options: WalkOptions
    goal: Goal
    any_seed: bool  # none was given, so a stored one stands
    target_on: Callable[[str, Polytope], Any]  # by a member's name
    functions: Functions = Functions()
    command: dict[str, Any] | None = None
    keep_on: Callable[[Polytope], Any] | None = None
    targets: Mapping[str, Any] | None = None  # where each member has its own

    def functions_of(self, member: str) -> Functions:
        if self.targets is None:
            return self.functions
        return self.functions._replace(log_densities=functions_of(self.targets.get(member)))


def described(files: Files, request: ScanRequest, names: list[str]) -> dict[str, Any]:
    """The store's attributes from now on. A later call may add members, or ask for more draws."""
    wanted = request.options.as_dict() | {"goal": request.goal.asked, "start": None}
    log_densities, inside = request.functions
    wanted |= {"inside": inside is not None, "log_density": bool(log_densities)}
    wanted |= {"keep": request.keep_on is not None}
    if request.command:  # its target, under which `mhar-dist resume` samples every member
        wanted |= {name: request.command[name] for name in ("tilt", "measurements")}
    is_later = any((request.command or {}).get(flag) for flag in ("genes", "constraints"))
    version = SHARING_VERSION if is_later or request.options.loops == REMOVE else FIRST_VERSION
    version = PROJECTING_VERSION if (request.command or {}).get("projected") else version
    has_more = any((request.command or {}).get(flag) for flag in ("medium", "cross"))
    version = SCAN_VERSION if request.keep_on or has_more else version
    if (earlier := ScanStore.at(files)) is None:
        require_free(files)
        new = {"scan_version": version, "created_by": f"mhar-dist {__version__}"}
        new |= {"run_id": secrets.token_hex(8), "settings": wanted, "members": names}
        return new | {"commands": _commands([], request)}
    stored = {"loops": KEEP, "keep": False} | earlier.attributes["settings"]
    wanted |= {"seed": stored["seed"]} if request.any_seed else {}
    for name, value in wanted.items():
        if name != "goal" and _meaning(name, value) != _meaning(name, stored.get(name, value)):
            raise OtherJobError(
                f"{files.location} already holds a job with {name}={stored[name]!r}, not "
                f"{value!r}, and was left as it is. Choose another name, or give the same options."
            )
    before, now = stored["goal"], request.goal.asked
    if falls_short(now, before):
        asked = next(f"{name}={value:g}" for name, value in before.items() if value)
        raise OtherJobError(
            f"{files.location} already holds a job with {asked}, which can only be raised. It was "
            "left as it is."
        )
    members = list(dict.fromkeys([*earlier.attributes["members"], *names]))
    commands = _commands(earlier.attributes["commands"], request)
    version = max(version, earlier.attributes["scan_version"])
    return earlier.attributes | {
        "scan_version": version,
        "settings": wanted,
        "members": members,
        "commands": commands,
    }


def _commands(earlier: list[dict[str, Any]], request: ScanRequest) -> list[dict[str, Any]]:
    """The latest first. None once Python has had a part, whose members no command can make."""
    if request.command is None:
        return []
    latest = json.loads(json.dumps(request.command))
    return [latest, *(command for command in earlier if command != latest)]


@contextmanager
def noted_in(store: ScanStore, held: Lease) -> Iterator[None]:
    """Only a member's turn shows that the job is another's. The store then gets its own back."""
    earlier = store.files.read(SCAN)
    held.write([(SCAN, json.dumps(store.attributes, indent=1).encode())])
    try:
        yield
    except OtherJobError:
        held.write([(SCAN, earlier)] if earlier else [])
        raise


def _meaning(name: str, value: Any) -> Any:
    return True if name == "rounding" and value is None else value
