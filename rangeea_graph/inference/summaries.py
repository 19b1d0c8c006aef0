"""A fit's figures, for reading and for programs."""

from rangeea_graph.support.text import table

_FORMATS = {"mcse": ".2g", "ess": ".0f", "r_hat": ".3f", "estimate": ".6g"}


class Summary(dict[str, dict[str, float]]):
    """Each parameter's figures, by name. It prints as a table, followed by its footer and its warnings."""

    notes: list[str]
    footer = ""

    def __repr__(self) -> str:
        rows = [
            [name, *(format(value, _FORMATS.get(key, ".4g")) for key, value in row.items())]
            for name, row in self.items()
        ]
        lines = table(["", *next(iter(self.values()))], rows), self.footer, *(f"Warning: {note}" for note in self.notes)
        return "\n".join(filter(None, lines))
