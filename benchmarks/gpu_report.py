"""Try a GPU within nine minutes, and write what is found to a folder.

Each part of `gpu_parts.py` runs in a process of its own, with a time limit, and writes its file as
it goes. One that fails is written down, and the rest go on. The wheels that `gpu_kit.py` has
gathered are used if they are there, so this script itself needs only the standard library.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

from gpu_kit import KIT, ROOT

# Each part's title and seconds. What one leaves unused goes to those after it.
PARTS = {
    "checks": ("The machine, and the self-checks with their gaps", 100),
    "laws": ("Each walk's law, and volumes, against exact answers", 90),
    "resume": ("A killed and resumed run, compared by bytes", 50),
    "steps": ("The time of a step, beside what was counted", 60),
    "speed": ("Effective samples a second, against this machine's cores", 150),
    "sanitizer": ("The self-checks under compute-sanitizer", 75),
}


def unpack(kit: Path, folder: Path) -> None:
    made_for, own = (kit / "python").read_text().strip(), "{}.{}".format(*sys.version_info)
    if made_for != own:
        sys.exit(f"{kit} is for Python {made_for}, and this is {own}. Set PYTHON, or make it anew.")
    for wheel in kit.glob("*.whl"):
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(folder)


def environment_for(asked: argparse.Namespace, scratch: Path) -> dict[str, str]:
    """The user's PYTHONPATH stays, and comes before the kit."""
    path, extra = [ROOT, *filter(None, [os.environ.get("PYTHONPATH")])], {"PYTHONUNBUFFERED": "1"}
    if asked.emulator:
        path.insert(0, ROOT / "tests/backends/cuda/stand_in")
        extra |= {"STAND_IN_BUILDS": str(scratch), "CUDA_VISIBLE_DEVICES": "0"}
    if any(asked.kit.glob("*.whl")):
        unpack(asked.kit, scratch / "kit")
        path.append(scratch / "kit")
    return os.environ | extra | {"PYTHONPATH": os.pathsep.join(map(str, path))}


def run_part(command: list[str], environment: dict[str, str], file: Path, seconds: float) -> str:
    with file.open("xb") as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        part = subprocess.Popen(command, env=environment, start_new_session=True, **streams)
        try:
            return "FAILED" if part.wait(seconds) else "done"
        except subprocess.TimeoutExpired:
            return "FAILED, out of time"
        finally:
            with suppress(ProcessLookupError):  # with any process that it has started
                os.killpg(part.pid, signal.SIGKILL)
            part.wait()


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    folder = ROOT / "benchmarks/output" / time.strftime("gpu-report-%Y%m%d-%H%M%S")
    parser.add_argument("-o", "--output", type=Path, default=folder, help="the folder to write to")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--kit", type=Path, default=KIT, help="the folder of wheels")
    parser.add_argument("--emulator", action="store_true", help="rehearse at tiny sizes, on no GPU")
    asked = parser.parse_args()
    for name in ("report.md", *(f"{part}.txt" for part in asked.parts)):
        if (asked.output / name).exists():
            parser.error(f"{asked.output} holds a report already")
    return asked


def main() -> int:
    asked, deadline, failed = read_arguments(), time.monotonic(), False
    asked.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        environment = environment_for(asked, Path(scratch))
        with (asked.output / "report.md").open("x", buffering=1) as page:
            page.write("# mhar-dist on a GPU\n")
            if asked.emulator:
                page.write("\n**This is the host emulator. No figure here is a GPU's.**\n")
            for name in dict.fromkeys(asked.parts):
                (title, seconds), file = PARTS[name], asked.output / f"{name}.txt"
                print(title, end=": ", flush=True)
                began, deadline = time.monotonic(), deadline + seconds
                command = [sys.executable, str(ROOT / "benchmarks/gpu_parts.py"), name]
                state = run_part(
                    command + ["--tiny"] * asked.emulator, environment, file, deadline - began
                )
                print(state := f"{state} after {time.monotonic() - began:.0f} s", flush=True)
                text = file.read_text(errors="replace").strip()
                page.write(f"\n## {title}: {state}\n\n```\n{text}\n```\n")
                failed |= state.startswith("FAILED")
    print(f"Wrote {asked.output / 'report.md'}")
    return failed


if __name__ == "__main__":
    sys.exit(main())
