"""What each reaction takes and gives, and which species must balance."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from ...errors import InputError
from ...text.wording import listing
from ..source import Source
from .document import attribute, flag, listed, number, where
from .symbols import Symbols

Terms = dict[str, dict[str, float]]  # by reaction, then by species


def stoichiometries(reactions: Mapping[str, Element], symbols: Symbols, source: Source) -> Terms:
    terms: Terms = {}
    assumed = []
    for id_, reaction in reactions.items():
        net = terms[id_] = {}
        for title, sign in (("listOfReactants", -1), ("listOfProducts", 1)):
            for reference in listed(reaction, title):
                species = attribute(reference, "species")
                amount = _amount(reference, f"the stoichiometry of {species} in {id_}", symbols)
                # Only Level 3 has this attribute, and it has no default stoichiometry.
                if amount is None and "constant" in reference.attrib:
                    assumed.append(id_)
                net[species] = net.get(species, 0.0) + sign * (1.0 if amount is None else amount)
    if assumed:
        source.warn(
            f"a missing stoichiometry was read as 1 in {listing([*dict.fromkeys(assumed)])}"
        )
    return terms


def _amount(reference: Element, purpose: str, symbols: Symbols) -> float | None:
    if (formula := reference.find("stoichiometryMath")) is not None:
        return symbols.value(formula, f"{purpose} (stoichiometryMath)")
    if symbols.is_set(id_ := reference.get("id", "")):
        return symbols.value(id_, purpose)
    return number(reference, "stoichiometry") if "stoichiometry" in reference.attrib else None


def balanced_species(
    model: Element, terms: Terms, has_fbc: bool, symbols: Symbols, source: Source
) -> list[str]:
    species: dict[str, Element] = {}
    for element in listed(model, "listOfSpecies"):
        first = species.setdefault(attribute(element, "id"), element)
        if flag(first, "boundaryCondition", False) != flag(element, "boundaryCondition", False):
            raise InputError(f"{where(element)} is defined twice, and only once as boundary")
    for reaction, net in terms.items():
        for id_ in sorted(net.keys() - species.keys() if not net.keys() <= species.keys() else ()):
            raise InputError(f"the reaction {reaction} uses {id_}, which is not a listed species")
    boundary = _boundary(species, terms, has_fbc, source)
    balanced = [id_ for id_ in species if id_ not in boundary]
    used = {id_ for net in terms.values() for id_ in net}
    reacting = [id_ for id_ in balanced if id_ in used]
    for id_ in reacting:
        if (ruler := symbols.ruler(id_)) is not None:
            raise InputError(f"{where(ruler)} changes {id_}, so its balance is not known")
        # A factor scales a whole balance, which leaves the set as it is.
        factor = species[id_].get("conversionFactor", model.get("conversionFactor"))
        if factor and not symbols.value(factor, f"the conversionFactor of {id_}"):
            raise InputError(f"the conversionFactor of {id_} is 0; mark it as a boundary species")
    if constant := [id_ for id_ in reacting if flag(species[id_], "constant", False)]:
        source.warn(f"{listing(constant)} were balanced: they are constant, but not boundary")
    return balanced


def _boundary(species: dict[str, Element], terms: Terms, has_fbc: bool, source: Source) -> set[str]:
    exchanged = {id_ for net in terms.values() if len(net) == 1 for id_ in net}
    flagged = [id_ for id_, element in species.items() if flag(element, "boundaryCondition", False)]
    boundary = [id_ for id_ in flagged if id_ not in exchanged]
    # CarveMe flags all that is outside the cell. To the letter, no uptake limit would bind.
    if overruled := [id_ for id_ in flagged if id_ in exchanged]:
        source.warn(
            f"{listing(overruled)} were balanced in spite of their boundaryCondition, since each "
            "has an exchange reaction of its own"
            + f"; {listing(boundary)} have none, and were left unbalanced"
            * bool(boundary)
        )
    if not flagged and not has_fbc:
        boundary = [id_ for id_ in species if id_.endswith("_b") and id_ not in exchanged]
        if boundary:
            source.warn(
                "no species has a boundaryCondition, so those ending in _b were read as the "
                f"boundary, as the COBRA Toolbox does: {listing(boundary)}"
            )
    return set(boundary)
