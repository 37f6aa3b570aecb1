import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import mhar_dist as md
from mhar_dist.backends.cuda.program import SOURCES

ROOT = Path(__file__).parents[1]
# Root may write anywhere, so the refusal of a read-only disk is put where Numba meets it.
READ_ONLY = """
import os, mhar_dist.cli
def refuse(path, *arguments, **options):
    if "__pycache__" in str(path) or "numba" in str(path):
        raise PermissionError(path)
    return makedirs(path, *arguments, **options)
makedirs, os.makedirs = os.makedirs, refuse
print(mhar_dist.__file__)
mhar_dist.cli.main("sample cube:3 -n 100 --method coordinate --seed 0".split())
"""


def test_the_wheel_is_whole_and_runs_from_a_folder_that_cannot_be_written(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob(f"mhar_dist-{md.__version__}-*.whl"))) as wheel:
        wanted = {"mhar_dist/py.typed", *(f"mhar_dist/backends/cuda/{name}" for name in SOURCES)}
        assert wanted <= set(wheel.namelist())
        wheel.extractall(tmp_path)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "HOME": "/dev/null/home"}
    output = subprocess.check_output(
        [sys.executable, "-c", READ_ONLY], cwd=tmp_path, env=environment, text=True
    )
    assert output.startswith(str(tmp_path)) and "converged" in output
    assert not list(tmp_path.rglob("__pycache__"))


@pytest.mark.parametrize(
    ("module", "extra", "flags"),
    [
        ("s3fs", "s3", ["-o", "s3://b/k"]),
        ("obstore.exceptions", "cloud", ["-o", "gs://b/k"]),
        ("cupy", "cuda13", ["--device", "cuda"]),
    ],
)
def test_a_missing_extra_gives_the_install_command(module, extra, flags, command, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = command("sample", "cube:2", "-n", 9, *flags)
    assert status == 2 and f"pip install 'mhar-dist[{extra}]'" in err


def test_a_model_file_needs_no_extra(ecoli_file):
    code = (
        "import sys; sys.modules['cobra'] = sys.modules['libsbml'] = None; import mhar_dist as md;"
        "print(len(md.read(sys.argv[1]).names))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, ecoli_file], text=True) == "95\n"
