"""A probability as a job: its question and its answer in a store, beside the runs that it took."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from ..errors import ConvergenceWarning, InputError, StoreError
from ..expressions.formulas import name_of
from ..planning.options import WalkOptions
from ..projection import Projection
from ..runs.place import Place
from ..runs.request import Request, Resources
from ..runtime.version import __version__
from ..sampling.probability import Probability
from ..store.files import Files, MemoryFiles
from ..store.headway import DRAWING
from ..store.inputs import fingerprint_of, polytope_entries, projection_entries, set_from
from ..store.lease import lease
from ..store.run_store import require_free
from ..store.tallies import encode_entries, read_entries
from ..text.notes import warn
from ..walks.settings import settings_of
from .estimating import Estimate
from .parts import Parts, Set

QUESTION, _SET, _VERSION = "probability.json", "set", 1


class Question(NamedTuple):
    """A `seed` of None stands for the stored one, or else a fresh one."""

    whole: Set
    event: Any
    given: Any
    target: Any
    error: float
    seed: int | None
    device: str


def stored_in(files: Files) -> dict[str, Any] | None:
    """None if no such job is there."""
    if (data := files.read(QUESTION)) is None:
        return None
    try:
        is_newer = (found := json.loads(data))["probability_version"] > _VERSION
    except (ValueError, TypeError, KeyError):
        raise StoreError(f"{QUESTION} of {files.location} is damaged, or not ours") from None
    if is_newer:
        raise StoreError(f"{files.location} is of a later release. Upgrade mhar-dist to open it.")
    return found


def answer_in(stored: dict[str, Any]) -> Probability:
    own = stored["answer"]
    numbers = {name: float(own[name]) for name in ("value", "stderr", "ess")}
    return Probability(**own | numbers | {"_log": own["_log"] and tuple(map(float, own["_log"]))})


def question_in(files: Files, stored: dict[str, Any], target: Any, error: float | None) -> Question:
    if stored["has_functions"]:
        raise InputError("Its event is a function, so call md.probability again with this store")
    if stored["has_target"] != (target is not None):
        raise InputError("Give the target again if, and only if, this probability has one")
    if (entries := read_entries(files, _SET)) is None:
        raise StoreError(f"The set in {files.location} is damaged; call md.probability again")
    asked = stored["event"], stored["given"], target, error or stored["error"]
    return Question(set_from(entries), *asked, stored["seed"], stored["device"])


def _described(question: Question, options: WalkOptions, resources: Resources) -> tuple[dict, dict]:
    whole, event, given, target = question[:4]
    request = Request.on(whole, target, None, options, Place(MemoryFiles()), resources)
    own = whole._box() if isinstance(whole, Projection) else whole
    entries = polytope_entries(own) | (
        projection_entries(whole) if isinstance(whole, Projection) else {}
    )
    law = settings_of(request.law.density, "density") if request.law.density else {}
    return entries, {
        "event": name_of(event),
        "given": None if given is None else name_of(given),
        "has_functions": callable(event) or callable(given),
        "has_target": target is not None,
        "fingerprint": fingerprint_of(
            entries | law | {"projection.source": "", "powers": request.law.powers}
        ),
    }


def pursue(question: Question, files: Files, resources: Resources) -> Probability:
    earlier = stored_in(files)
    seed = earlier["seed"] if earlier and question.seed is None else question.seed
    options = WalkOptions.read(seed=seed, device=question.device)
    parts = Parts(files, options, question.target, resources)
    estimate = Estimate(*question[:3], question.error, parts)
    entries, described = _described(question, options, resources)
    described["seed"] = options.seed
    if earlier is None:
        require_free(files)
    elif any(earlier[name] != value for name, value in described.items()):
        raise StoreError(
            f"{files.location} holds the probability of another event, set, target or seed, and "
            "was left as it is. Choose another name."
        )
    described |= {"probability_version": _VERSION, "created_by": f"mhar-dist {__version__}"}
    described |= {"error": question.error, "device": question.device}

    def encoded(answer: Probability) -> bytes:
        own = {k: _plain(v) for k, v in asdict(answer).items()}
        return json.dumps(described | {"answer": own}, indent=1).encode()

    with lease(files) as held:
        begun = replace(answer_in(earlier) if earlier else estimate.best, _is_partial=True)
        held.write([(QUESTION, encoded(begun)), (_SET, encode_entries(entries))])
        held.headway.reach(DRAWING, 0.0)
        held.write([(QUESTION, encoded(answer := estimate.run()))])
    if not answer.converged:
        more = f" Resume {files.location} to go on." * (answer._is_partial and not files.is_memory)
        warn(f"The probability has not converged: {answer._doubt}.{more}", ConvergenceWarning)
    return answer


def _plain(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
