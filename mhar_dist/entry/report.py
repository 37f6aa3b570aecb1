"""Write the report of whatever a store holds."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..results.output import new_file
from ..results.page import page
from ..sampling.report import describe_samples
from ..sampling.run import Run
from ..scans.report import compare_members
from ..scans.scan import Scan
from ..text.wording import listing
from ..volumes.report import describe_volume
from ..volumes.volume import Volume


def write_report(
    result: Run | Volume | Scan,
    path: Path,
    overwrite: bool,
    first: Sequence[str],
    baseline: str | None = None,
) -> None:
    """`first` names variables to plot before the others. A scan's members face the `baseline`."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError("The report is a web page, so its name must end in .html")
    with new_file(path, overwrite) as stream:
        if isinstance(result, Scan):
            parts = compare_members(result, baseline, first)
        elif baseline is not None:
            raise InputError("--baseline is for a scan, and this store holds a single run")
        else:
            names = result.names if isinstance(result, Run) else []
            if unknown := sorted(set(first) - set(names)):
                raise InputError(f"The run has no variable {listing(unknown)}")
            chosen = [names.index(name) for name in dict.fromkeys(first)]
            parts = (
                describe_volume(result)
                if isinstance(result, Volume)
                else describe_samples(result, chosen)
            )
        stream.write(page(result.store, parts).encode(errors="backslashreplace"))
