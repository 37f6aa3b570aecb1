"""Deliberately wrong runs: a change to the positions of some chains, before they are kept."""

from mhar_dist.sampling.job import SamplingJob


def spoil(monkeypatch, change):
    """`change(states, walks)` works in place."""
    harvester = SamplingJob._harvester

    def spoilt(job, *arguments):
        def harvest(leg, path):
            change(states := path(), leg.walks)
            return usual(leg, lambda: states)

        usual = harvester(job, *arguments)
        return harvest

    monkeypatch.setattr(SamplingJob, "_harvester", spoilt)


def stick(states, walks):
    states[walks == 5] = states[walks == 5, :1]
