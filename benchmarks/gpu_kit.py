"""Gather the wheels that `gpu_report.py` needs on a Linux machine without a network."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
KIT = ROOT / "gpu-kit"
# A machine that is set up for CuPy has these, and all that they need.
_ASSUMED = {"numba", "numpy", "scipy", "pandas", "xarray"}
# Only file readers, exports and plots use these.
_UNUSED = {"h5py", "matplotlib", "openpyxl", "pyarrow"}
# Pip reads markers by its own Python, and so may leave out what an older one needs.
_ALSO = ["importlib-metadata"]
_GLIBC = range(17, 29)


def _name(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement)[0].lower()


def requirements() -> list[str]:
    """The project's own, without markers, since the kit is for another machine."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return [r.split(";")[0] for r in listed if _name(r) not in _ASSUMED | _UNUSED] + _ALSO


def gather(python: str, machine: str, kit: Path) -> list[Path]:
    platforms = [f"manylinux_2_{n}_{machine}" for n in _GLIBC] + [f"manylinux2014_{machine}"]
    wanted = [r for r in requirements() if machine == "x86_64" or _name(r) != "pymetis"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
        command += ["--python-version", python, "--implementation", "cp", "--dest", folder]
        subprocess.run([*command, *(f"--platform={p}" for p in platforms), *wanted], check=True)
        kit.mkdir(parents=True, exist_ok=True)
        for old in kit.glob("*.whl"):
            old.unlink()
        for wheel in Path(folder).iterdir():
            if wheel.name.split("-")[0].lower() not in _ASSUMED:
                shutil.move(wheel, kit)
    (kit / "python").write_text(f"{python}\n")
    return sorted(kit.glob("*.whl"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default="{}.{}".format(*sys.version_info), help="as 3.12")
    parser.add_argument("--machine", default="x86_64", choices=["x86_64", "aarch64"])
    parser.add_argument("-o", "--output", type=Path, default=KIT)
    asked = parser.parse_args()
    if not re.fullmatch(r"3\.\d+", asked.python):
        parser.error(f"--python takes a version such as 3.12, not {asked.python!r}")
    wheels = gather(asked.python, asked.machine, asked.output)
    size = sum(wheel.stat().st_size for wheel in wheels) / 1e6
    print(f"{asked.output} holds {len(wheels)} wheels for Python {asked.python}, {size:.1f} MB.")


if __name__ == "__main__":
    main()
