"""The quadratic rows and the cones of a program's file."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ...expressions.atoms import NORM, PRODUCT, Atoms, Linear
from ...expressions.parser import Comparison
from .artefacts import Arrays

Products = list[tuple[float, int, int]]  # a weight and two columns


@dataclass
class CurvedRows:
    """A cone has its name, whether it is rotated, and its columns."""

    products: dict[int, Products] = field(default_factory=dict)
    cones: list[tuple[str, bool, list[int]]] = field(default_factory=list)

    def columns(self, matrix: sparse.csr_array) -> set[int]:
        paired = {j for own in self.products.values() for _, *pair in own for j in pair}
        linear = matrix[list(self.products)].indices.tolist() if self.products else []
        return {*paired, *linear, *(j for *_, members in self.cones for j in members)}

    def linear_part(self, model: Arrays) -> Arrays:
        limits = model.limits.copy()
        limits[:, list(self.products)] = [[-np.inf], [np.inf]]
        return model._replace(limits=limits)

    def comparisons(self, model: Arrays, names: list[str]) -> list[tuple[str, Comparison]]:
        """In the variables of these `names`, which are some of the model's."""
        places = {name: j for j, name in enumerate(names)}
        axes = [Linear({places.get(name, 0): 1.0}, 0.0) for name in model.names]
        found = []
        for row, products in self.products.items():
            atoms, own, (low, high) = Atoms(), model.matrix[[row]], model.limits[:, row].tolist()
            weights = {
                places[model.names[j]]: w for j, w in zip(own.indices, own.data, strict=True)
            }
            for weight, *pair in products:
                key = atoms.position_of(PRODUCT, [axes[j] for j in sorted(pair)])
                weights[key] = weights.get(key, 0.0) + weight
            weights = {j: w for j, w in weights.items() if w}
            sides = [Linear(weights, -high), Linear(weights, -low).times(-1)][: 1 + (low != high)]
            relation = "=" if low == high else "<="
            used = atoms if min(weights, default=0) < 0 else ()
            found += [(model.labels[row], Comparison(side, relation, used)) for side in sides]
        for name, is_rotated, members in self.cones:
            top, *terms = (axes[j] for j in members)
            side = top.times(-1).weights
            if is_rotated:  # 2 a b >= |x|^2 is a + b >= |(a - b, sqrt(2) x)|
                other, *terms = terms
                side |= other.times(-1).weights
                gap = Linear(top.weights | other.times(-1).weights, 0.0)
                terms = [gap, *(term.times(math.sqrt(2)) for term in terms)]
            norm = {(atoms := Atoms()).position_of(NORM, terms): 1.0} if terms else {}
            found.append((name, Comparison(Linear(side | norm, 0.0), "<=", atoms)))
        return found
