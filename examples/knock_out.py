"""Fluxes of the E. coli core model, without loops, before and after some gene knock-outs."""

import cobra
import matplotlib.pyplot as plt

import mhar_dist as md

model = cobra.io.load_model("textbook")  # ships inside cobra
# The cell must still grow, so a lethal knock-out leaves the polytope empty.
wild_type = md.Polytope.from_cobra(model).with_bounds({"Biomass_Ecoli_core": (0.3, None)})
knocked = {gene: wild_type.without_genes([gene]) for gene in ("pgi", "gnd", "eno", "gltA")}
runs = md.sample_many({"wild type": wild_type} | knocked, ess=2000, seed=0, loops="remove")
print(runs)

alive = {name: run.to_pandas() for name, run in runs.items() if isinstance(run, md.Run)}
change = (alive["pgi"].mean() - alive["wild type"].mean()).round(2)
# Ranked in standard deviations, since fluxes differ widely in size.
effect = (change / alive["wild type"].std()).drop("PGI").abs().round(2).dropna()
most = effect.drop_duplicates().nlargest(6).index  # one of each set of coupled fluxes
print("Changes in the mean fluxes that move most without pgi:")
print(change[most].to_string())

figure, panels = plt.subplots(2, 3, figsize=(9, 4), layout="constrained")
for panel, reaction in zip(panels.flat, most, strict=True):
    for name, fluxes in alive.items():
        if fluxes[reaction].std() > 0:
            label = f"without {name}" if name in knocked else name
            colour = f"C{list(alive).index(name)}"
            panel.hist(fluxes[reaction][:2000], 30, alpha=0.6, label=label, color=colour)
    panel.set(title=reaction, yticks=[])
max(panels.flat, key=lambda panel: len(panel.patches)).legend(fontsize="small")
figure.supxlabel("flux, mmol / gDW / h", fontsize="medium")
figure.savefig("knock_out.png", dpi=90)
