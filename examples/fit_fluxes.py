"""What do five measured fluxes say about the other ninety? Prior against posterior.

Give a model file with E. coli core's names; the default is the one that cobrapy ships.
"""

import sys
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np

import mhar_dist as md

# Made up for this example, in mmol/gDW/h (growth in 1/h): value and standard deviation.
MEASURED = {
    "EX_glc__D_e": (-8.5, 0.3),
    "EX_o2_e": (-16.0, 1.0),
    "EX_ac_e": (3.0, 0.4),
    "EX_co2_e": (17.0, 1.0),
    "Biomass_Ecoli_core": (0.65, 0.02),
}

if __name__ == "__main__":
    model = md.read(sys.argv[1] if sys.argv[1:] else str(files("cobra") / "data/textbook.xml.gz"))
    fit = md.Measurements(list(MEASURED), *np.transpose(list(MEASURED.values())))
    prior, posterior = (md.sample(model, 20_000, target=t, seed=0).to_pandas() for t in (None, fit))

    free = [name for name in prior if name not in MEASURED and prior[name].std() > 1e-6]
    narrowing = (prior[free].std() / posterior[free].std()).sort_values(ascending=False)
    print("Times narrower, though not measured:", narrowing.head().round(1).to_string(), sep="\n")

    figure, axes = plt.subplots(2, 3, figsize=(9, 4.6), layout="constrained")
    shown = ["Biomass_Ecoli_core", "EX_o2_e", "PGI", "G6PDH2r", "CS", "ATPM"]
    for name, axis in zip(shown, axes.flat, strict=True):
        for title, draws in (("prior", prior), ("posterior", posterior)):
            axis.hist(draws[name], 50, density=True, alpha=0.6, label=title)
        axis.set(title=name + " (measured)" * (name in MEASURED), yticks=[])
    axes[0, 0].legend()
    figure.supxlabel("flux, mmol/gDW/h")
    figure.savefig("fit_fluxes.png", dpi=80)
    print("Wrote fit_fluxes.png")
