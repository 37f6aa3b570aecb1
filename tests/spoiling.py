"""Deliberately wrong runs: a change to the positions of some chains, before they are kept."""

from mhar_dist.sampling.job import SamplingJob


def spoil(monkeypatch, change):
    """`change(states, walks)` works in place."""
    collector = SamplingJob._collector

    def spoilt(job, *arguments):
        def output(batch, path):
            change(states := path(), batch.walks)
            return usual(batch, lambda: states)

        usual = collector(job, *arguments)
        return output

    monkeypatch.setattr(SamplingJob, "_collector", spoilt)


def stick(states, walks):
    states[walks == 5] = states[walks == 5, :1]
