"""A CVXPY problem's constraints as comparisons, without the variables that solvers add."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..expressions.atoms import ABS, MAX, MIN, NORM, PRODUCT, Atoms, Linear
from ..expressions.parser import Comparison
from ..text.notes import note
from .quadratics import combined

_SIGNS = {"nonneg": 0, "pos": 0, "nonpos": 1, "neg": 1}  # the side that is zero
_SIDES = {"Inequality": (1, "<="), "NonPos": (1, "<="), "NonNeg": (-1, "<=")}
_SIDES |= {"Equality": (1, "="), "Zero": (1, "=")}
_ORDERS = {"norm1": 1, "norm_inf": np.inf}
_LONGEST_LABEL = 80


def cvxpy_set(problem: Any) -> tuple[list[str], np.ndarray, list[tuple[str, Comparison]], Any]:
    """Its names, its (2, variables) bounds, its comparisons, and any weights to maximise."""
    given = problem if isinstance(problem, list | tuple) else getattr(problem, "constraints", None)
    if given is None or not all(hasattr(each, "dual_variables") for each in given):
        raise InputError("Expected a cvxpy.Problem or a list of its constraints")
    goal = getattr(problem, "objective", None)
    found = {v.id: v for part in (*given, *filter(None, [goal])) for v in part.variables()}
    if not (variables := [found[key] for key in sorted(found)]):
        raise InputError("The problem has no variables")
    names = [name for variable in variables for name in _names(variable)]
    bounds, reader = np.hstack(list(map(_bounds, variables))), _Reader(variables)
    comparisons = [(_label(each), c) for each in given for c in reader.comparisons(each)]
    weights = np.zeros(len(names))
    if goal and goal.expr.is_affine():
        own = reader.forms(goal.expr).item().weights
        weights[list(own)] = [w if goal.NAME == "maximize" else -w for w in own.values()]
    elif goal:
        note("The problem's objective is not linear, and was left out")
    return names, bounds, comparisons, weights


def _label(constraint: Any) -> str:
    text = " ".join(str(constraint).split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[:50]} ... {text[-25:]}"


def _names(variable: Any) -> list[str]:
    places = (",".join(map(str, index)) for index in np.ndindex(variable.shape))
    return [f"{variable.name()}[{place}]" if place else variable.name() for place in places]


def _bounds(variable: Any) -> np.ndarray:
    bounds = np.tile([[-np.inf], [np.inf]], variable.size)
    for name, value in variable.attributes.items():
        if value is None or value is False:
            continue
        if name not in (*_SIGNS, "bounds"):
            raise InputError(
                f"{variable.name()} is {name}, and only plain real variables are taken"
            )
        limits = {_SIGNS[name]: 0.0} if name in _SIGNS else dict(enumerate(value))
        for side, limit in limits.items():
            if limit is not None:
                own = np.broadcast_to(_constant(limit), variable.shape).ravel()
                bounds[side] = (np.maximum, np.minimum)[side](bounds[side], own)
    return bounds


def _constant(expression: Any) -> np.ndarray:
    is_known = not hasattr(expression, "is_constant") or expression.is_constant()
    if not is_known or (value := getattr(expression, "value", expression)) is None:
        raise InputError(f"{_label(expression)} must be a constant, or a parameter with a value")
    if np.iscomplexobj(value):
        raise InputError(f"{_label(expression)} is complex, and only real numbers are taken")
    return np.asarray(value.toarray() if sparse.issparse(value) else value, float)


def _objects(forms: list[Linear], shape: tuple[int, ...], order: Any = "C") -> np.ndarray:
    return np.fromiter(forms, object, len(forms)).reshape(shape, order=order)


class _Reader:
    """An expression becomes an array of linear forms, in the variables and in atoms."""

    def __init__(self, variables: list[Any]) -> None:
        self._atoms, self._variables, count = Atoms(), {}, 0
        for variable in variables:
            own = [Linear({count + j: 1.0}, 0.0) for j in range(variable.size)]
            self._variables[variable.id], count = _objects(own, variable.shape), count + len(own)

    def comparisons(self, constraint: Any) -> Iterator[Comparison]:
        if (kind := type(constraint).__name__) == "SOC":
            sides, terms = map(self.forms, constraint.args)
            norms = self._along(terms, constraint.axis if terms.ndim > 1 else None)
            pairs = zip(norms, sides.ravel(), strict=True)
            forms, relation = [combined((1.0, self._norm(n, 2)), (-1.0, s)) for n, s in pairs], "<="
        elif kind in _SIDES:
            sign, relation = _SIDES[kind]
            forms = [form.times(sign) for form in self.forms(constraint.expr).ravel()]
        else:
            raise InputError(
                f"A constraint of the kind {kind} cannot be taken: {_label(constraint)}"
            )
        for form in forms:
            yield Comparison(
                form, relation, self._atoms if min(form.weights, default=0) < 0 else ()
            )

    def forms(self, expression: Any) -> np.ndarray:
        """With stand-ins for variables and atoms it is affine, and its gradient is its weights."""
        stand_ins: list[tuple[Any, np.ndarray]] = []
        affine = self._affine(expression, stand_ins)
        if affine.value is None or np.iscomplexobj(affine.value):
            raise InputError(f"{_label(expression)} is complex, or has a parameter without a value")
        value = affine.value.toarray() if sparse.issparse(affine.value) else affine.value
        constants = np.asarray(value, float).ravel("F")
        parts: list[list[tuple[float, Linear]]] = [
            [(1.0, Linear({}, c))] for c in constants.tolist()
        ]
        slopes = {variable.id: slope for variable, slope in affine.grad.items()}
        for stand_in, own in stand_ins:
            slope, flat = slopes.get(stand_in.id, 0.0), own.ravel("F")
            entries = sparse.coo_array(slope if sparse.issparse(slope) else np.atleast_2d(slope))
            for source, target, weight in zip(*entries.coords, entries.data.tolist(), strict=True):
                parts[target].append((weight, flat[source]))
        if np.isnan(constants).any() or not all(np.isfinite(w) for p in parts for w, _ in p):
            raise InputError(f"{_label(expression)} holds NaN or an infinite weight")
        return _objects([combined(*each) for each in parts], expression.shape, "F")

    def _affine(self, node: Any, stand_ins: list[tuple[Any, np.ndarray]]) -> Any:
        import cvxpy
        from cvxpy.atoms.affine.affine_atom import AffAtom

        if node.is_constant():
            return node
        if isinstance(node, AffAtom):
            copy = node.copy([self._affine(part, stand_ins) for part in node.args])
            if not copy.is_affine():
                raise _not_taken(node)
            return copy
        own = self._variables[node.id] if isinstance(node, cvxpy.Variable) else self._atom(node)
        stand_ins.append((cvxpy.Variable(node.shape, value=np.zeros(node.shape)), own))
        return stand_ins[-1][0]

    def _atom(self, node: Any) -> np.ndarray:
        kind, axis = type(node).__name__.lower().removesuffix("approx"), getattr(node, "axis", None)
        power = getattr(getattr(node, "p", None), "value", getattr(node, "p", None))
        order = _ORDERS.get(kind, power if kind == "pnorm" else None)
        first = self.forms(node.args[0])
        if kind == ABS or order in (1, 2, np.inf):
            groups = [[term] for term in first.ravel()] if kind == ABS else self._along(first, axis)
            found = [self._norm(group, order or 1) for group in groups]
        elif kind in (MAX, MIN, "maximum", "minimum"):
            if kind not in (MAX, MIN):
                parts = np.broadcast_arrays(first, *map(self.forms, node.args[1:]))
                first, axis = np.stack(parts), 0
            found = [self._extreme(group, kind[:3]) for group in self._along(first, axis)]
        elif kind == "power" and power in (1, 2):
            found = [term if power == 1 else self._squares([term]) for term in first.ravel()]
        elif kind == "quad_over_lin" and node.args[1].is_constant() and node.args[1].value > 0:
            share = 1 / _constant(node.args[1]).item()
            found = [self._squares(group).times(share) for group in self._along(first, axis)]
        elif kind == "quadform" and node.args[1].is_constant():
            images = self.forms(node.args[1] @ node.args[0].flatten(order="F"))
            pairs = zip(first.ravel("F"), images.ravel(), strict=True)
            found = [combined(*((1.0, self._of(PRODUCT, list(pair))) for pair in pairs))]
        else:
            raise _not_taken(node)
        return _objects(found, node.shape)

    @staticmethod
    def _along(forms: np.ndarray, axis: Any) -> list[list[Linear]]:
        axes = list(range(forms.ndim)) if axis is None else np.atleast_1d(axis).tolist()
        length = int(np.prod([forms.shape[each] for each in axes]))
        return np.moveaxis(forms, axes, range(-len(axes), 0)).reshape(-1, length).tolist()

    def _of(self, kind: str, terms: list[Linear], name: str = "") -> Linear:
        return Linear({self._atoms.position_of(kind, terms, name): 1.0}, 0.0)

    def _squares(self, terms: list[Linear]) -> Linear:
        return combined(*((1.0, self._of(PRODUCT, [term, term])) for term in terms))

    def _norm(self, terms: list[Linear], order: float) -> Linear:
        if order == 1:
            return combined(*((1.0, self._of(ABS, [term])) for term in terms))
        if order == 2:
            return self._of(NORM, terms)
        return self._of(MAX, [term.times(sign) for term in terms for sign in (1, -1)], NORM)

    def _extreme(self, terms: list[Linear], name: str) -> Linear:
        sign = 1 if name == MAX else -1
        own = [term.times(sign) for term in terms]
        return terms[0] if len(terms) == 1 else self._of(MAX, own, name).times(sign)


def _not_taken(node: Any) -> InputError:
    return InputError(
        f"The atom {type(node).__name__.removesuffix('Approx')} in {_label(node)} cannot be taken. "
        "Beside affine ones there may be abs, norm with p = 1, 2 or inf, square, sum_squares, "
        "quad_form, pos, neg, max, min, maximum and minimum."
    )
