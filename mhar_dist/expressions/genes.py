"""Which genes each reaction needs, and so which reactions a knock-out stops."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from ..arguments.names import position_of
from ..errors import InputError
from ..text.notes import note
from ..text.wording import listing, shortened

_WORD = re.compile(r"[()]|&+|\|+|[^\s()&|]+")
_JOINS = {"and": "and", "&": "and", "&&": "and", "or": "or", "|": "or", "||": "or"}
_DEEPEST = 100


class Joined(NamedTuple):
    join: str
    parts: tuple[Rule, ...]


Rule = str | Joined  # a gene, or several
# As a file gives it: the words of a rule, so that an id may hold any letter.
Words = tuple[str, ...]


def words_in(text: str) -> Words:
    return tuple(_JOINS.get(word.lower(), word) for word in _WORD.findall(text))


@dataclass(frozen=True)
class Genes:
    """A model's `rules` by reaction, and the `names` of the genes that it lists, by id."""

    rules: Mapping[str, Words]
    names: Mapping[str, str]
    knocked: frozenset[str] = frozenset()

    def __deepcopy__(self, _: dict) -> Genes:
        return self

    @cached_property
    def ids(self) -> list[str]:
        used = (word for words in self.rules.values() for word in words)
        return list(dict.fromkeys([*self.names, *(w for w in used if w not in _SIGNS)]))

    def named(self, wanted: Sequence[str]) -> frozenset[str]:
        """An id comes before a name. A name stands for all the genes that have it."""
        known: dict[str, list[str]] = {}
        for id_, name in self.names.items():
            known.setdefault(name or id_, []).append(id_)
        known |= {id_: [id_] for id_ in self.ids}
        if wanted and not known:
            raise InputError("This polytope has no genes, since its model has no gene rules")
        for word in wanted:
            if word not in known:
                position_of(word, dict.fromkeys(known, 0), "gene")
        return frozenset(id_ for word in wanted for id_ in known[word])

    def without(self, ids: frozenset[str]) -> Genes:
        return replace(self, knocked=self.knocked | ids)

    def stopped_by(self, ids: frozenset[str]) -> list[str]:
        """The reactions that need one of these genes, given those that are gone already."""
        gone, stopped = self.knocked | ids, []
        for reaction, words in self.rules.items():
            if not ids.isdisjoint(words):
                if (rule := _parsed(words)) is None:
                    text = shortened(" ".join(words), 80)
                    raise InputError(f"The gene rule of {reaction} cannot be read: {text}")
                stopped += [reaction] * (not _holds(rule, gone))
        return stopped

    def note_unreadable(self) -> None:
        if faulty := [name for name, words in self.rules.items() if _parsed(words) is None]:
            note(f"The gene rules of {listing(faulty)} cannot be read, so no knock-out stops those")


_SIGNS = ("and", "or", "(", ")")


@lru_cache(maxsize=2**15)
def _parsed(words: Words) -> Rule | None:
    """'and' binds more tightly than 'or'. None for what is no rule."""
    left = list(reversed(words))

    def joined(join: str, depth: int) -> Rule:
        parts = []
        while True:
            parts.append(joined("and", depth) if join == "or" else single(depth))
            if left[-1:] != [join]:
                return Joined(join, tuple(parts)) if parts[1:] else parts[0]
            left.pop()

    def single(depth: int) -> Rule:
        if (word := left.pop()) not in _SIGNS:
            return word
        if word != "(" or depth > _DEEPEST:
            raise ValueError
        rule = joined("or", depth + 1)
        if left.pop() != ")":
            raise ValueError
        return rule

    try:
        rule = joined("or", 0)
    except (IndexError, ValueError):
        return None
    return None if left else rule


def _holds(rule: Rule, gone: frozenset[str]) -> bool:
    if isinstance(rule, str):
        return rule not in gone
    return (all if rule.join == "and" else any)(_holds(part, gone) for part in rule.parts)


def genes_of(rules: Mapping[str, Words], names: Mapping[str, str]) -> Genes:
    """A rule of nothing but brackets is none."""
    return Genes({name: words for name, words in rules.items() if set(words) - {"(", ")"}}, names)
