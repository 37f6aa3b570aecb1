"""The constant behind each id, or the rule or event for which there is none."""

import math
from xml.etree.ElementTree import Element

from ...errors import InputError
from ..numerals import parse_float
from .document import attribute, flag, listed, number, where
from .mathml import evaluate, name_in

_VALUE_ATTRIBUTES = {
    "parameter": "value",
    "compartment": "size",
    "speciesReference": "stoichiometry",
}


class Symbols:
    """Values are worked out when asked for, so a rule that the set does not need does no harm."""

    def __init__(self, model: Element) -> None:
        references = [r for r in model.iter("speciesReference") if r.get("id")]
        declared = listed(model, "listOfParameters") + listed(model, "listOfCompartments")
        self._declared: dict[str, list[Element]] = {}
        for element in declared + references:
            self._declared.setdefault(element.get("id", ""), []).append(element)
        self._functions = {f.get("id", ""): f for f in listed(model, "listOfFunctionDefinitions")}
        self._formulas = {
            attribute(assignment, "symbol"): assignment
            for assignment in listed(model, "listOfInitialAssignments")
        }
        self._conditions = listed(model, "listOfConstraints")
        self._changers: dict[str, Element] = {}
        self._values: dict[str, float] = {}
        for rule in listed(model, "listOfRules"):
            if rule.tag == "algebraicRule":
                self._conditions.append(rule)
                self._changers |= {id_: rule for id_ in self._mentioned(rule) if self._loose(id_)}
            elif rule.tag == "assignmentRule":
                self._formulas[attribute(rule, "variable")] = rule
            else:
                self._changers[attribute(rule, "variable")] = rule
        for event in listed(model, "listOfEvents"):
            for assignment in listed(event, "listOfEventAssignments"):
                self._changers[attribute(assignment, "variable")] = event

    def _loose(self, id_: str) -> bool:
        """Whether an algebraic rule could be what settles it."""
        elements = self._declared.get(id_)
        return elements is None or not flag(elements[0], "constant", True)

    def _mentioned(self, formula: Element) -> set[str]:
        """The ids in a formula, and in the formulas of those."""
        found: set[str] = set()
        waiting = [formula]
        while waiting:
            new = {name_in(node) for node in waiting.pop().iter("ci")} - found
            found |= new
            waiting += [self._formulas[id_] for id_ in new if id_ in self._formulas]
        return found

    def refuse_conditions_on(self, variables: set[str]) -> None:
        for condition in self._conditions:
            for id_ in sorted(self._mentioned(condition) & variables):
                raise InputError(
                    f"{where(condition)} restricts {id_}, and is not read; state it as a bound or "
                    "as an fbc user-defined constraint"
                )
        for id_ in sorted(variables & (self._changers.keys() | self._formulas.keys())):
            setter = self.ruler(id_)
            if setter is not None:
                raise InputError(f"{where(setter)} sets {id_}, and is not read")

    def ruler(self, id_: str) -> Element | None:
        """The rule or event that holds sway over an id after the start."""
        setter = self._changers.get(id_, self._formulas.get(id_))
        return None if setter is None or setter.tag == "initialAssignment" else setter

    def is_set(self, id_: str) -> bool:
        return id_ in self._formulas or id_ in self._changers

    def free(self, id_: str, user: str) -> None:
        """Make a parameter a variable of the set."""
        elements = self._declared.get(id_, [])
        if not elements or elements[0].tag != "parameter" or not self._loose(id_):
            raise InputError(f"{user} weighs {id_}, which is no reaction or variable parameter")
        if id_ in self._values:
            raise InputError(f"{user} lets {id_} vary, but it is also a bound or a coefficient")
        del self._declared[id_]

    def attribute_value(self, element: Element, name: str) -> float:
        """A number that an assignment to the element's id overrides."""
        id_ = element.get("id", "")
        if not self.is_set(id_):
            return number(element, name)
        self._declared.setdefault(id_, [element])
        return self.value(id_, where(element))

    def number_or_value(self, text: str, purpose: str) -> float:
        """Some tools write the number itself where the id of a parameter belongs."""
        literal = None if text in self._declared else parse_float(text)
        return self.value(text, purpose) if literal is None else literal

    def value(self, wanted: str | Element, purpose: str) -> float:
        """Of an id or a formula. `purpose` says in a refusal what it was needed for."""
        try:
            value = self._of_id(wanted) if isinstance(wanted, str) else self._of_formula(wanted)
        except RecursionError:
            raise InputError(f"{purpose} is defined in a circle, or nested too deeply") from None
        except InputError as error:
            raise InputError(f"{purpose} cannot be read: {error}") from None
        if math.isnan(value):
            raise InputError(f"{purpose} is not a number")
        return value

    def _of_formula(self, formula: Element) -> float:
        return evaluate(formula, self._of_id, self._functions)

    def _of_id(self, id_: str) -> float:
        if id_ in self._values:
            return self._values[id_]
        if id_ in self._changers:
            raise InputError(f"{where(self._changers[id_])} changes {id_}")
        if id_ not in self._declared:
            raise InputError(f"{id_} is not a constant parameter of the model")
        if id_ in self._formulas:
            try:
                value = self._of_formula(self._formulas[id_])
            except InputError as error:
                raise InputError(f"{where(self._formulas[id_])} sets {id_}; {error}") from None
        else:
            elements = self._declared[id_]
            value, *others = {number(e, _VALUE_ATTRIBUTES.get(e.tag, "value")) for e in elements}
            if others:
                raise InputError(f"{id_} is defined with several values")
        self._values[id_] = value
        return value
