"""Fluxes of the E. coli core model, before and after knocking out a reaction."""

import cobra
import matplotlib.pyplot as plt

import mhar_dist as md

if __name__ == "__main__":
    model = cobra.io.load_model("textbook")  # ships inside cobra
    model.reactions.Biomass_Ecoli_core.lower_bound = 0.3  # the cell must still grow
    before = md.sample(md.Polytope.from_cobra(model), ess=2000, seed=0).to_pandas()
    model.reactions.PGI.knock_out()
    after = md.sample(md.Polytope.from_cobra(model), ess=2000, seed=0).to_pandas()

    change = (after.mean() - before.mean()).drop("PGI").round(2)
    most = change.abs().nlargest(6).index
    print("Largest changes in mean flux:", change[most].to_string(), sep="\n")

    figure, panels = plt.subplots(2, 3, figsize=(9, 4), layout="constrained")
    for panel, reaction in zip(panels.flat, most, strict=True):
        for label, fluxes in (("wild type", before), ("without PGI", after)):
            panel.hist(fluxes[reaction][:2000], 30, alpha=0.6, label=label)
        panel.set(title=reaction, yticks=[])
    panels[0, 0].legend()
    figure.supxlabel("flux, mmol / gDW / h", fontsize="medium")
    figure.savefig("knock_out.png", dpi=90)
