"""The verdict from tallies, beside the one from ranks."""

from collections import Counter

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends.cpu.sums import Sums
from mhar_dist.diagnostics.summary import Draws, summarise_part
from mhar_dist.diagnostics.tally import Spacing, Tallying, merge, quantiles_of
from mhar_dist.diagnostics.verdict import judge
from mhar_dist.sampling import judging
from mhar_dist.store.local import LocalFiles
from tests.diagnostics.test_summary import correlated
from tests.spoiling import spoil, stick

SHAPES = [(32, 128), (33, 129), (300, 101), (4096, 1), (1000, 6)]
MARGINALS = {"normal": lambda z: z, "skewed": np.exp, "pole": lambda z: np.exp(30 * z)}


def tallied(x, quantiles, block=100, depth=7):
    spacing, tallies = Spacing(*x.shape), []
    for first in range(0, len(x), block):
        walks = np.arange(len(x))[first : first + block]
        sums, tallying = Sums(len(walks), quantiles), Tallying(spacing, walks, quantiles)
        for draw in range(0, x.shape[1], depth):
            chunk = np.ascontiguousarray(x[walks, draw : draw + depth])
            sums.add(chunk, spacing.half_of(range(draw, draw + chunk.shape[1])))
            tallying.see(draw, chunk)
        tallies.append(tallying.finish(sums.values))
    return merge(tallies, spacing, quantiles)


def ranked(x):
    draws = Draws(lambda d, v: x[:, d][:, :, v], len(x), range(x.shape[1]), x.shape[2], 1)
    return judging.mixing_in(summarise_part(draws, range(x.shape[2])))


def normal_quantiles(n, marginal=MARGINALS["normal"]):
    return quantiles_of(marginal(np.random.default_rng(1).standard_normal((256, n))))


@pytest.mark.parametrize("marginal", MARGINALS)
@pytest.mark.parametrize(("chains", "draws"), SHAPES)
def test_tallies_see_what_ranks_see(chains, draws, marginal):
    rho = np.array([0.1, 0.8, 0.1, 0.1])
    z = correlated(chains, draws, rho) * np.sqrt(1 - rho**2)
    z[: chains // 8, :, 2] += 1.0
    z[: chains // 8, :, 3] *= 0.1  # seen only by the folded R-hat
    x, quantiles = MARGINALS[marginal](z), normal_quantiles(4, MARGINALS[marginal])
    ours, theirs = tallied(x, quantiles), ranked(x)
    problems = [
        [
            bool(judge(m._replace(r_hat=m.r_hat[[j]]), chains, draws, 0, 1, str).problems)
            for j in range(4)
        ]
        for m in (ours, theirs)
    ]
    assert not problems[0][0] and problems[0][2]
    assert all(mine or not other for mine, other in zip(*problems, strict=True))
    assert ours.r_hat[1:3] - 1 == pytest.approx(theirs.r_hat[1:3] - 1, rel=0.2, abs=0.003)
    if draws < 100:  # both take the spread between chains
        assert ours.ess[:2] == pytest.approx(theirs.ess[:2], rel=4 * np.sqrt(2 / chains))
    elif marginal != "pole":  # where scores rise in steps, which hides a little correlation
        exact, error = (
            chains * draws * (1 - rho) / (1 + rho),
            2 / np.sqrt(chains * draws * (1 - rho**2)),
        )
        assert (np.abs(np.log(ours.ess / exact)) < 4 * error)[:2].all()


def test_the_cuts_into_blocks_and_chunks_do_not_matter():
    x, quantiles = correlated(300, 9, [0.3, 0.5]), normal_quantiles(2)
    for one, other in zip(tallied(x, quantiles), tallied(x, quantiles, 7, 2), strict=True):
        np.testing.assert_allclose(one, other)


@pytest.mark.parametrize("change", [lambda z: z + 1.5, lambda z: z / 4, lambda z: 0 * z])
def test_quantiles_that_do_not_fit_are_not_believed(change):
    x = correlated(64, 20, [0.0])
    assert tallied(x, normal_quantiles(1)) and tallied(change(x), normal_quantiles(1)) is None
    assert tallied(x, np.zeros((11, 1))) is None
    assert not tallied(0 * x, np.zeros((11, 1))).moving.any()


@pytest.fixture
def reads(monkeypatch):
    """How often this process has read each chunk of draws."""
    counts, read = Counter(), LocalFiles.read

    def counted(files, key):
        counts.update([key] * key.startswith("posterior/x/c/"))
        return read(files, key)

    monkeypatch.setattr(LocalFiles, "read", counted)
    return counts


@pytest.mark.parametrize(
    "options",
    [{}, {"chains": 2048}, {"chains": 300, "method": "coordinate", "thin": 60, "warmup": 600}],
)
def test_a_large_run_is_judged_without_reading_its_draws(options, reads, tmp_path):
    run = md.sample(md.cube(60), 40_000, seed=0, store=tmp_path / "run", **options)
    assert run.converged and str(md.open_run(run.store)) == str(run) and not reads
    assert run._verdict.max_r_hat < 1.01 and run.min_ess > 30_000
    assert set(reads.values()) == {1}


def test_an_extended_run_is_tallied_on_the_workers(reads, tmp_path, tcp_client, caplog):
    options = {"chains": 512, "seed": 0, "device": "cpu"}
    md.sample(md.cube(60), 1024, store=tmp_path / "run", **options)
    reads.clear()
    run = md.resume(tmp_path / "run", 60_000, client=tcp_client)
    assert run._tallied and "did not summarise" not in caplog.text
    assert not [key for key in reads if "/0/0" not in key]  # but for finding where blocks stand
    assert run._verdict == md.sample(md.cube(60), 60_000, **options)._verdict


def test_ess_is_worked_out_on_the_workers(reads, tmp_path, tcp_client):
    run = md.sample(md.cube(300), ess=6000, seed=0, store=tmp_path / "run", client=tcp_client)
    assert run.converged and not reads
    assert run.min_ess == md.open_run(run.store).min_ess


def test_a_damaged_tally_is_made_again(tmp_path):
    run = md.sample(md.cube(60), 40_000, seed=0, store=tmp_path / "run")
    (tmp_path / "run/resume/checkpoint/tally/1").write_bytes(b"torn")
    assert md.open_run(run.store)._verdict == run._verdict


def lean(states, walks):
    """A tenth of the chains keep one variable's sign, which the radial check cannot see."""
    states[walks % 10 == 0, :, 7] = np.abs(states[walks % 10 == 0, :, 7])


@pytest.mark.parametrize("chains", [32, 400])
@pytest.mark.parametrize(("change", "message"), [(stick, "chain 5 is stuck"), (lean, "on x7")])
def test_wrong_chains_are_flagged_from_tallies(chains, change, message, monkeypatch):
    spoil(monkeypatch, change)
    with pytest.warns(md.ConvergenceWarning, match=message):
        assert md.sample(md.cube(300), 250 * chains, chains=chains, seed=0)._tallied


def test_many_chains_go_on_from_the_pilots():
    few, many = (md.sample(md.simplex(20), 4096, chains=c, seed=0) for c in (32, 4096))
    assert many.warmup == 6 * many.thin == few.warmup / 2 and many.converged
