"""The examples and the code in the docs run."""

import re
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import mhar_dist as md

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block of code. After "Save this as `NAME`:" it is a file for the examples that follow.
BLOCK = re.compile(r"(?:\bas\s`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
DAYS = {"storage_dispatch": ["20"], "near_optimal_energy": ["3", "picture.png"]}
SHOWN = {
    "birkhoff_volume": r"10   81  -103\.[678]",
    "fit_fluxes": r"not measured:\n\w+ +\d",
    "fund_rank": r"The fund beat [89]\d\.\d% \+- 0\.\d%",
    "interrupt_and_resume": r"partial: True(.|\n)*undisturbed run: True",
    "joint_distributions": r"Mean table(.|\n)*bits",
    "knock_out": r"lethal +2: eno, gltA(.|\n)*without pgi:\n\w+ +-?\d",
    "near_optimal_energy": r"dimension 4\nstate +converged(.|\n)*wind +\d(.|\n)*GW of gas",
    # Ranked weights have the mean (1/k + ... + 1/n) / n: 25/48 for the first of four.
    "ranked_weights": r"cost +0\.5[12](.|\n)*tram",
    "storage_dispatch": r"state +converged(.|\n)*level_0 +49\.\d",
}


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_example(example, tmp_path):
    line = [sys.executable, example, *DAYS.get(example.stem, [])]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and re.search(SHOWN[example.stem], done.stdout), done


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_and_links(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    examples = 0
    for file, language, code in BLOCK.findall(text):
        if file:
            Path(file).write_text(code, "utf-8")
        if language == "python":
            exec(code, names)
            examples += 1
        for line in re.findall(r"(?m)^mhar-dist ([^#\n]*)", code):
            # Only an example with a time limit means to leave its run unfinished.
            action = "ignore" if "--max-time" in line else "error"
            with warnings.catch_warnings(action=action, category=md.ConvergenceWarning):
                assert command(*shlex.split(line))[0] == 0, line
            examples += 1
    assert examples or page.name == "architecture.md"
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link


def test_the_public_names_are_those_that_the_docs_promise():
    promise = (ROOT / "docs/architecture.md").read_text("utf-8").split("## What is public")[1]
    assert {name for name in md.__all__ if getattr(md, name)} == set(
        re.findall(r"`md\.(\w+)`", promise)
    )
