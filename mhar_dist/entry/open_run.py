"""The entry point that reads a store."""

import os

from ..errors import PolytopeWarning
from ..probabilities.job import answer_in, stored_in
from ..runs.flaws import note_flaws
from ..runtime.threads import in_threads
from ..sampling.probability import Probability
from ..sampling.run import Run
from ..scans.scan import Scan
from ..store.locations import files_at
from ..store.run_store import RunStore, holds_run
from ..store.scan_store import NOT_BEGUN, ScanStore
from ..text.notes import warn
from ..volumes.volume import Volume


def _result_in(store: RunStore) -> Run | Volume:
    note_flaws(store)
    return Volume(store) if store.attributes["kind"] == "volume" else Run(store)


def open_run(store: str | os.PathLike) -> Run | Volume | Scan | Probability:
    """Open saved samples, a volume, a scan or a probability, even while the job goes on.

    Parameters
    ----------
    store : str or path
        The folder or URL in which the job was saved.

    Returns
    -------
    Run, Volume, Scan or Probability
        Whichever the store holds.

    Raises
    ------
    StoreError
        If the store is missing, damaged or of a newer format.

    Warns
    -----
    PolytopeWarning
        If the job is unfinished. The result then holds what has been done so far. Or if an earlier
        release is known to have got it wrong.
    """
    files = files_at(store)
    scan = None if (is_run := holds_run(files)) else ScanStore.at(files)
    asked = None if is_run or scan else stored_in(files)
    result = answer_in(asked) if asked else scan_in(scan) if scan else _result_in(RunStore(files))
    if result._is_partial if isinstance(result, Probability) else result.partial:
        message = f"{files.location} is partial: it holds only what has been finished so far"
        warn(message, PolytopeWarning)
    return result


def scan_in(store: ScanStore) -> Scan:
    names = store.attributes["members"]
    records = zip(names, in_threads(store.record, names), strict=True)
    return Scan(store, {name: record or NOT_BEGUN for name, record in records})
