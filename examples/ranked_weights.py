"""Which alternative wins, when all that is known of the criteria's weights is their order?"""

import numpy as np
import pandas as pd

import mhar_dist as md

if __name__ == "__main__":
    criteria = ["cost", "safety", "speed", "comfort"]  # the most important first
    scores = pd.DataFrame(  # made up for this example
        [[0.9, 0.4, 0.3, 0.4], [0.6, 0.9, 0.5, 0.7], [0.4, 0.9, 1.0, 0.8]],
        index=["bus", "tram", "metro"],
        columns=criteria,
    )
    # Each row says: the next weight, less this one, is at most 0.
    order = np.eye(3, 4, k=1) - np.eye(3, 4)
    polytope = md.Polytope(order, np.zeros(3), np.ones((1, 4)), [1], lb=0, names=criteria)
    weights = md.sample(polytope, 20_000, seed=0).to_pandas()

    won = (weights @ scores.T).idxmax(axis=1).value_counts(normalize=True)
    print("Mean weights:", weights.mean().round(3).to_string(), sep="\n")
    print("\nShare of weightings won:", won.round(3).to_string(), sep="\n")
