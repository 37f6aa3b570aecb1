"""Which power systems cost at most 10% more than the cheapest, if run hour by hour?

The year takes about half a minute. Give a number of days for a shorter period to stand for it.
"""

import sys

import numpy as np
from scipy import optimize, sparse

import mhar_dist as md

if __name__ == "__main__":
    hours = 24 * (int(sys.argv[1]) if sys.argv[1:] else 365)
    # Made up for this example. Power is in GW, and money in millions a year.
    time, gusts = np.arange(hours), np.random.default_rng(0).standard_normal(hours + 47)
    demand = 1 + 0.2 * np.sin(2 * np.pi * (time - 8) / 24)
    wind = (0.35 + 0.03 * np.convolve(gusts, np.ones(48), "valid")).clip(0.02, 1)
    sun = (0.6 * np.sin(2 * np.pi * (time - 6) / 24)).clip(min=0)
    building, fuel = {"wind": 130, "solar": 45, "gas": 60, "battery": 15}, 900

    # The variables are the four capacities, then each hour's gas power, then each battery level.
    eye, none = sparse.eye_array(hours), np.zeros(hours)
    charging = eye - sparse.eye_array(hours, k=-1) - sparse.eye_array(hours, k=hours - 1)
    rows = sparse.block_array(
        [
            [sparse.csr_array(-np.c_[wind, sun, none, none]), -eye, charging],  # demand is met
            [sparse.csr_array(-np.c_[none, none, none + 1, none]), eye, None],  # gas is limited
            [sparse.csr_array(-np.c_[none, none, none, none + 1]), None, eye],  # so is the battery
        ]
    )
    limits = np.r_[-demand, none, none]
    cost = np.r_[[*building.values()], none + fuel / hours, none]
    best = optimize.linprog(cost, rows, limits)

    names = [*building, *(f"{kind}_{hour}" for kind in ("gas", "level") for hour in time)]
    rows, limits = sparse.vstack([rows, sparse.csr_array([cost])]), np.r_[limits, 1.1 * best.fun]
    run = md.sample(md.Polytope(rows, limits, lb=0, names=names), 256, seed=0)

    # Each plan counts once, so capacities that leave many ways to run the year count for more.
    table = run.summary().iloc[:4][["q2.5", "q50", "q97.5"]].assign(cheapest=best.x[:4])
    print(run, "\n\nCapacities of the typical plans (GW, and GWh for the battery):", sep="")
    print(table.round(2))
