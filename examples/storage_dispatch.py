"""Every way to run a reservoir for a year, hour by hour: how much room does the plan leave?

Give a number of days for a shorter year.
"""

import sys

import numpy as np
from scipy import sparse

import mhar_dist as md

if __name__ == "__main__":
    hours = 24 * (int(sys.argv[1]) if sys.argv[1:] else 365)
    # Made up for this example: the river peaks in spring, and the turbine may run harder by day.
    time = np.arange(hours)
    river = 0.5 + 0.1 * np.cos(2 * np.pi * (time / hours - 0.3))
    turbine = np.where(time % 24 >= 8, 1.2, 0.6)

    # The variables are all levels, then all releases: level - level before + release = river.
    eye = sparse.eye_array(hours)
    balance = sparse.hstack([eye - sparse.eye_array(hours, k=-1), eye])
    names = [f"{kind}_{hour}" for kind in ("level", "release") for hour in time]
    upper = np.r_[np.full(hours, 100.0), turbine]
    plans = md.Polytope(A_eq=balance, b_eq=river + 50 * (time == 0), lb=0, ub=upper, names=names)
    run = md.sample(plans.with_bounds({names[hours - 1]: (50, None)}), 256, seed=0)

    print(run, "\n\nThe level through the year:", sep="")
    print(run.summary().iloc[: hours : hours // 12][["q2.5", "q50", "q97.5"]].round(1))
