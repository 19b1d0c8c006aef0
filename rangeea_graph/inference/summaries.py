"""A fit's figures, for reading and for programs."""

import html

from rangeea_graph.support.text import table

_FORMATS = {"mcse": ".2g", "ess": ".0f", "r_hat": ".3f", "estimate": ".6g"}


class Summary(dict[str, dict[str, float]]):
    """Each parameter's figures, by name. It prints as a table, followed by its footer and its warnings."""

    notes: list[str]
    footer = ""

    def _parts(self) -> tuple[list[str], list[list[str]], list[str]]:
        rows = [
            [name, *(format(value, _FORMATS.get(key, ".4g")) for key, value in row.items())]
            for name, row in self.items()
        ]
        below = [self.footer] * bool(self.footer) + [f"Warning: {note}" for note in self.notes]
        return ["", *next(iter(self.values()))], rows, below

    def __repr__(self) -> str:
        header, rows, below = self._parts()
        return "\n".join([table(header, rows), *below])

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: list[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        header, rows, below = self._parts()
        body = "".join(f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in rows)
        return f"<table><thead><tr>{tagged('th', header)}</tr></thead><tbody>{body}</tbody></table>{tagged('p', below)}"
