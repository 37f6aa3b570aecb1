"""One list of facts, shown in a terminal or in a notebook."""

from html import escape


class Presented:
    def _facts(self) -> dict[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = self._facts()
        width = max(map(len, facts)) + 1
        return "\n".join(f"{name:<{width}} {text}" for name, text in facts.items())

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = (
            f"<tr><th {left}>{k}</th><td {left}>{escape(v)}</td></tr>"
            for k, v in self._facts().items()
        )
        return f"<table>{''.join(rows)}</table>"
