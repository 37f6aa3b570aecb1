"""All joint distributions with two given marginals: how strongly can the two be related?"""

import numpy as np
import pandas as pd

import mhar_dist as md

if __name__ == "__main__":
    rows, columns = np.array([0.2, 0.5, 0.3]), np.array([0.1, 0.4, 0.3, 0.2])
    sums = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4))])
    polytope = md.Polytope(A_eq=sums, b_eq=np.r_[rows, columns], lb=0)
    tables = md.sample(polytope, 20_000, seed=0).to_numpy().reshape(-1, 3, 4)

    print("Mean table:", pd.DataFrame(tables.mean(axis=0)).round(3), sep="\n")
    information = (tables * np.log2(tables / np.outer(rows, columns))).sum(axis=(1, 2))
    low, high = np.quantile(information, [0.05, 0.95])
    print(f"\nMutual information: 90% of the tables have between {low:.2f} and {high:.2f} bits")
