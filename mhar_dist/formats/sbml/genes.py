"""Gene rules in SBML: by fbc 2 and 3, in fbc 1's annotation, or in the reactions' notes."""

import re
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from ...expressions.genes import Genes, Words, genes_of, words_in
from .document import ASIDE, listed
from .names import readable

_NOTE = re.compile(r"^\s*GENE[ _]ASSOCIATION\s*:(.*)", re.IGNORECASE | re.DOTALL)


def read_genes(model: Element, reactions: Mapping[str, Element], names: Mapping[str, str]) -> Genes:
    """`names` has the variable of each reaction's id."""
    annotated = {rule.get("reaction"): rule for rule in model.iterfind(f"{ASIDE}//geneAssociation")}
    rules = {}
    for id_, reaction in reactions.items():
        tree = reaction.find("geneProductAssociation")
        tree = annotated.get(id_) if tree is None else tree
        rules[names[id_]] = _noted(reaction) if tree is None else tuple(_words(tree))
    products = listed(model, "listOfGeneProducts")
    known = {_id(p.get("id", "")): p.get("name") or p.get("label", "") for p in products}
    return genes_of(rules, {id_: name for id_, name in known.items() if id_})


def _id(text: str) -> str:
    return readable(text.replace("__SBML_DOT__", "."), "G_")


def _words(root: Element) -> Iterator[str]:
    left: list[Element | str] = [root]
    while left:
        if isinstance(node := left.pop(), str):
            yield node
        elif node.tag in ("geneProductRef", "gene"):
            yield _id(node.get("geneProduct") or node.get("reference") or "")
        elif parts := [part for part in node if part.tag != ASIDE]:
            join = node.tag if node.tag in ("and", "or") else "("  # which no rule can be read with
            left += [")", *[word for part in parts[::-1] for word in (join, part)][1:], "("]


def _noted(reaction: Element) -> Words:
    for element in reaction.iterfind(f"{ASIDE}//*"):
        if (found := _NOTE.match(element.text or "")) and not len(element):
            return tuple(map(_id, words_in(found[1])))
    return ()
