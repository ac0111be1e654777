"""The summary of a model, for a terminal and for a notebook."""

from html import escape

# The rows of a table that a notebook shows unless all are asked for, as many as a terminal gets.
_ROWS = 20


class Summary(str):
    """The text that the command line prints. A notebook shows it as tables."""

    _parts: list[tuple[bool, list[list[str]]]]
    _is_whole: bool

    @classmethod
    def of(cls, text: str, parts: list[tuple[bool, list[list[str]]]], is_whole: bool) -> "Summary":
        summary = cls(text)
        summary._parts, summary._is_whole = parts, is_whole
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return "".join(self._table(rows, has_header) for has_header, rows in self._parts)

    def _table(self, rows: list[list[str]], has_header: bool) -> str:
        shown = rows if self._is_whole or not has_header else rows[: 1 + _ROWS]
        lines = [_row(cells, "th" if has_header and place == 0 else "td") for place, cells in enumerate(shown)]
        if more := len(rows) - len(shown):
            lines.append(_row([f"and {more} more, which summary(all=True) lists"], "td"))
        # The classes keep a notebook from taking dollar signs for formulas.
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'


def _row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"
