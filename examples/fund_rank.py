"""Where does a fund's return rank among all the portfolios that its mandate allows?"""

import numpy as np
from scipy import sparse

import mhar_dist as md

# A market of 200 stocks with five factors, made up for this example.
random, count = np.random.default_rng(0), 200
benchmark = random.dirichlet(np.full(count, 5))
factors, specific = random.normal(0, 0.08, (5, count)), random.uniform(0.15, 0.4, count)
returns = 0.06 + random.normal(size=5) @ factors + random.normal(size=count) * specific
risk = sparse.vstack([factors, sparse.diags_array(specific)], format="csr")

# Long only, at most 2% in one stock, an active share of 20% and a tracking error of 1%.
mandate = md.Polytope(A_eq=np.ones((1, count)), b_eq=[1], lb=0, ub=0.02).with_constraints(
    [md.Norm(None, benchmark, 2 * 0.2, order=1), md.Norm(risk, risk @ benchmark, 0.01)]
)
run = md.sample(mandate, 20_000, keep=returns[None], seed=0)

index = returns @ benchmark
fund = index + 0.012
low, high = np.quantile(run.to_numpy(), [0.05, 0.95])
rank = run.probability(f"y0 <= {fund}")
print(f"The benchmark returned {index:.1%}, and the fund {fund:.1%}.")
print(f"Nine in ten portfolios within the mandate returned {low:.1%} to {high:.1%}.")
print(f"The fund beat {rank.value:.1%} +- {rank.stderr:.1%} of them.")
