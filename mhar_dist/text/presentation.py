"""One list of facts, shown in a terminal or in a notebook."""

from collections.abc import Mapping
from html import escape


class Presented:
    def _facts(self) -> dict[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = self._facts()
        width = max(map(len, facts)) + 1
        return "\n".join(f"{name:<{width}} {text}" for name, text in facts.items())

    def _repr_html_(self) -> str:
        return facts_table(self._facts())


def facts_table(facts: Mapping[str, str]) -> str:
    left = 'style="text-align:left"'
    rows = (f"<tr><th {left}>{escape(k)}<td {left}>{escape(v)}</tr>" for k, v in facts.items())
    return f"<table>{''.join(rows)}</table>"
