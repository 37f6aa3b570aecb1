import gc
import weakref
from functools import partial

import numpy as np
import pytest
import xarray as xr

import mhar_dist as md
from mhar_dist.planning import cuts
from tests.clusters import wait_until
from tests.laws import assert_feasible


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_xarray_reads_what_the_run_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(cuts, "_BATCH_BYTES", 2**16)
    monkeypatch.setattr(cuts, "_SMALL_FILE_BYTES", 1)
    names = [f"größe {j}" for j in range(300)]
    polytope = md.Polytope(lb=np.arange(300), ub=np.arange(300) + (np.arange(300) < 4), names=names)
    run = md.sample(polytope, 1001, chains=13, block=5, seed=0, store=tmp_path / "run.zarr")
    tree = xr.open_datatree(tmp_path / "run.zarr", engine="zarr")
    x = tree["posterior"]["x"]
    assert (tree.attrs["format_version"], x.dims) == (1, ("chain", "draw", "variable"))
    assert x["variable"].values.tolist() == names == run.names
    assert np.array_equal(x.values, run.samples.compute())
    assert np.array_equal(x.values[3, 50:2:-7, 1::140], run.samples[3, 50:2:-7, 1::140].compute())
    assert np.array_equal(x.values.swapaxes(0, 1).reshape(-1, 300)[:1001], run.to_numpy())
    assert np.array_equal(run.to_xarray()["x"].sel(variable="größe 2"), x.values[:, :, 2])
    assert_feasible(polytope, run.to_numpy())


@pytest.mark.parametrize("n_samples", [1, 31, 33])
def test_exactly_the_samples_asked_for(n_samples):
    assert md.sample(md.simplex(3), n_samples, seed=0).to_numpy().shape == (n_samples, 3)


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
@pytest.mark.parametrize("rounding", [True, False])
def test_walks_leave_from_the_start_given(rounding):
    start = np.r_[0.951, np.full(49, 0.001)]
    run = md.sample(md.simplex(50), 32, "mhar", start=start, thin=1, warmup=0, rounding=rounding)
    assert np.abs(run.to_numpy() - start).max() < 0.05


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_samples": 0}, "n_samples"),
        ({"n_samples": 2.5}, "n_samples"),
        ({"n_samples": 10**15}, "Give a store"),
        ({"thin": 0}, "thin"),
        ({"warmup": -1}, "warmup"),
        ({"seed": -1}, "seed"),
        ({"method": "gibbs"}, "method must be one of"),
        ({"start": [0.5, 0.5]}, "start must have shape"),
        ({"start": [np.nan, 0.5, 0.5]}, "NaN"),
        ({"start": [0.5, 0.5, 0.5]}, r"outside.*x0 \+ x1 \+ x2 = 1"),
        ({"start": [1.5, -0.25, -0.25]}, "outside.*bounds of x1"),
        ({"start": [1, 0, 0]}, "boundary"),
        ({"client": "tcp://127.0.0.1:1", "workers": 2}, "cannot go with"),
        ({"store": "ftp://x/y"}, "not supported"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(md.InputError, match=cause):
        md.sample(md.simplex(3), **{"n_samples": 10} | options)


def test_a_body_is_walked_as_it_was_prepared():
    polytope, settings = md.Polytope(lb=0, ub=[1, 2]), {"method": "mhar", "seed": 0}
    given = md.sample(md.prepare(polytope, rounding=False), 64, **settings)
    assert np.array_equal(
        given.to_numpy(), md.sample(polytope, 64, rounding=False, **settings).to_numpy()
    )


@pytest.mark.parametrize("call", [partial(md.sample, n_samples=256), partial(md.volume, error=0.3)])
def test_a_result_is_freed_without_waiting_for_the_garbage_collector(call):
    call(md.cube(3), seed=0)  # compiles
    gc.disable()
    try:
        files = weakref.ref(call(md.cube(3), seed=0)._store.files)
        wait_until(lambda: files() is None, 5)
    finally:
        gc.enable()
