"""Which alternative is best, when all that is known of the criteria's weights is their order?"""

import matplotlib.pyplot as plt
import pandas as pd

import mhar_dist as md

criteria = ["cost", "safety", "speed", "comfort"]
scores = pd.DataFrame(  # made up for this example
    [[0.9, 0.4, 0.3, 0.4], [0.6, 0.9, 0.5, 0.7], [0.4, 0.9, 1.0, 0.8]],
    index=["bus", "tram", "metro"],
    columns=criteria,
)
weights = md.simplex(criteria).with_constraints("cost >= safety >= speed >= comfort")
run = md.sample(weights, 20_000, seed=0)
print(run.summary()["mean"].round(3).to_string())

value = {
    name: " + ".join(f"{score} {criterion}" for criterion, score in row.items())
    for name, row in scores.iterrows()
}
best = {
    name: run.probability(" and ".join(f"{own} >= {other}" for other in value.values()))
    for name, own in value.items()
}
for name, chance in best.items():
    print(f"{name} is best with probability {chance.value:.3f} +- {chance.stderr:.3f}")

figure, (bars, cloud) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
draws = run.to_pandas()[:3000]
winners = (draws @ scores.T).idxmax(axis=1)
for name, chance in best.items():
    bars.bar(name, chance.value, yerr=1.96 * chance.stderr, capsize=4)
    cloud.scatter(*draws[winners == name][["cost", "speed"]].to_numpy().T, s=4, label=name)
bars.set(ylabel="chance of being best")
cloud.set(xlabel="weight of cost", ylabel="weight of speed")
cloud.legend(title="best", markerscale=3)
figure.savefig("ranked_weights.png", dpi=90)
