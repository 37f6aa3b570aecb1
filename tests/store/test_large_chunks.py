"""A large run's chunks hold several batches. Here any run counts as large."""

import numpy as np
import pytest
import xarray as xr

import mhar_dist as md
from mhar_dist.engine import coordinator
from mhar_dist.planning import cuts
from mhar_dist.steps.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
OPTIONS = {"method": "coordinate", "chains": 12, "block": 8, "thin": 9, "warmup": 20, "seed": 0}


@pytest.fixture
def plain(monkeypatch):
    """The draws with one batch of 3 in each chunk. After that, a chunk has 4 batches in 2 files."""
    monkeypatch.setattr(cuts, "_BATCH_BYTES", 8 * 8 * 4 * 3)
    draws = np.asarray(md.sample(md.cube(4), 12 * 50, **OPTIONS).samples)
    monkeypatch.setattr(cuts, "_FEW_FILES", 0)
    monkeypatch.setattr(cuts, "_LEAST_VARIABLES_PER_CHUNK", 2)
    monkeypatch.setattr(cuts, "_LARGE_FILE_BYTES", 8 * 8 * 2 * 12)
    return draws


@pytest.mark.parametrize("gathered", [False, True])
def test_slices_and_extensions_give_the_same_draws(plain, tmp_path, monkeypatch, gathered):
    begin = coordinator.Coordinator.__init__

    def gathering(self, *arguments):
        begin(self, *arguments)
        self._gather = gathered

    monkeypatch.setattr(coordinator.Coordinator, "__init__", gathering)
    run, seen = md.sample(md.cube(4), 12 * 23, store=tmp_path, max_time=1e-6, **OPTIONS), set()
    assert run._store.layout.chunks["posterior/x"] == (8, 12, 2)
    for total in (23, 50):
        while run.draws < total:
            run = md.resume(tmp_path, 12 * total, max_time=1e-6)
            assert np.array_equal(np.asarray(run.samples), plain[:, : run.draws])
            seen.add(run.draws)
    assert {3, 6, 9, 12, 15} <= seen  # a checkpoint does not wait for the chunk to be full
    tree = xr.open_datatree(tmp_path, engine="zarr")
    assert np.array_equal(tree["posterior"]["x"], plain) and tree.attrs["format_version"] == 4
    run.save(tmp_path.with_name(f"copy{gathered}"))
    assert (md.open_run(tmp_path.with_name(f"copy{gathered}")).to_xarray()["x"] == plain).all()


def test_a_chunk_does_not_grow_from_a_lost_beginning(plain, tmp_path):
    md.sample(md.cube(4), 12 * 19, store=tmp_path, **OPTIONS)
    (tmp_path / "posterior/x/c/0/1/1").unlink()
    with pytest.raises(md.StoreError, match=r"x/c/0/1/1 .*delete resume/checkpoint/c/0/0"):
        md.resume(tmp_path, 12 * 50)
    (tmp_path / "resume/checkpoint/c/0/0").unlink()
    while (run := md.resume(tmp_path, max_time=1e-6)).partial:
        pass
    assert np.array_equal(np.asarray(run.samples), plain)


@pytest.mark.parametrize(("chains", "batch_draws"), [(32, 25), (128, 25), (256, 25), (32, 1)])
def test_100_000_draws_of_a_genome_scale_model_make_few_files(chains, batch_draws):
    plan = Plan("coordinate", "cpu", 0, chains, 8, 11_000, 0, batch_draws, 10**6)
    draws, beside = -(-100_000 // chains), ["radial", "slowest"]
    layout = cuts.sample_layout(plan, draws, 2583, beside, 1125)
    shapes = {"posterior/x": (chains, draws, 2583)}
    keys = [k for d in range(0, draws, layout.chunk_draws) for k in layout.chunk_keys(0, d, shapes)]
    assert plan.blocks * (len(keys) + 4) + 24 <= 400
    assert layout.chunk_bytes(shapes) <= 6 * 2**24


def test_a_gpus_batch_of_few_variables_is_cut_for_several_writers():
    plan = Plan("coordinate", "cuda", 0, 4224, 4224, 400, 0, 19, 10**6)
    assert cuts.sample_layout(plan, 1000, 100, [], 100).chunks["posterior/x"] == (4224, 19, 25)
