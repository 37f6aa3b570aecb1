"""Fluxes of the E. coli core model, before and after each of some knock-outs."""

import cobra
import matplotlib.pyplot as plt

import mhar_dist as md

model = cobra.io.load_model("textbook")  # ships inside cobra
# The cell must still grow, so a lethal knock-out leaves the polytope empty.
wild_type = md.Polytope.from_cobra(model).with_bounds({"Biomass_Ecoli_core": (0.3, None)})
knocked = {name: wild_type.with_bounds({name: (0, 0)}) for name in ("PGI", "GND", "ENO", "CS")}
runs = md.sample_many({"wild type": wild_type} | knocked, ess=2000, seed=0)
print(runs)

alive = {name: run.to_pandas() for name, run in runs.items() if isinstance(run, md.Run)}
change = (alive["PGI"].mean() - alive["wild type"].mean()).drop("PGI").round(2)
most = change.abs().nlargest(6).index
print("Largest changes in mean flux without PGI:", change[most].to_string(), sep="\n")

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
