"""What preparation assumed is in the JSON of every command."""

import json

import pytest

from mhar_dist.geometry.hull import interior

FLAT = {"A_ub": [[1, -1, 0], [0, 1, -1], [-1, 0, 1]], "b_ub": [0, 0, 0], "lb": -1, "ub": 1}


@pytest.mark.parametrize("proved", [False, True])
def test_a_flat_without_proof_is_in_every_json(command, tmp_path, monkeypatch, proved):
    monkeypatch.chdir(tmp_path)
    if not proved:
        monkeypatch.setattr(interior, "are_proved", lambda *_: False)
    (tmp_path / "flat.json").write_text(json.dumps(FLAT))
    for line in (
        "inspect flat.json",
        "tune flat.json --seconds 0.001 --device cpu",
        "sample flat.json -n 64 --seed 0 -o run",
        "volume flat.json --seed 0 -o volume",
        "summary run",
        "summary volume",
        "resume run",
        "export run -o run.csv",
        "scan flat.json -n 64 --seed 0 --workers 1 -o scan",
        "summary scan",
    ):
        status, output, _ = command(*line.split(), "--json")
        notes = json.loads(output)["notes"]
        assert status == 0 and len(notes) == (not proved), line
        assert all("flat or only very thin at A_ub[0]" in note for note in notes)
