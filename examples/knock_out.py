"""Fluxes of the E. coli core model, before and after knocking out a reaction."""

import cobra
import matplotlib.pyplot as plt

import mhar_dist as md

if __name__ == "__main__":
    model = cobra.io.load_model("textbook")  # ships inside cobra
    # The cell must still grow.
    wild_type = md.Polytope.from_cobra(model).with_bounds({"Biomass_Ecoli_core": (0.3, None)})
    before = md.sample(wild_type, ess=2000, seed=0).to_pandas()
    after = md.sample(wild_type.with_bounds({"PGI": (0, 0)}), ess=2000, seed=0).to_pandas()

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
