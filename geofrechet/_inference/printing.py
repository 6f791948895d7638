"""Results as a heading, some figures and a table, in text and in HTML."""

import html
from collections.abc import Sequence
from typing import NamedTuple

_LEAST_WIDTH = 60


class Report(NamedTuple):
    title: str
    figures: Sequence[tuple[str, str]]  # shown two to a line
    table: Sequence[Sequence[str]]  # the heading first; the first column names the rows
    footer: str = ""

    def _figure_lines(self) -> list[tuple[str, ...]]:
        pairs = [*self.figures, *[("", "")] * (len(self.figures) % 2)]
        return [(*left, *right) for left, right in zip(pairs[::2], pairs[1::2])]

    def text(self) -> str:
        # A name may hold control characters, which a terminal would obey.
        title, footer, *names = (
            t if t.isprintable() else repr(t)
            for t in (self.title, self.footer, *(row[0] for row in self.table))
        )
        widths = [max(map(len, column)) + 3 for column in list(zip(*self.table))[1:]]
        cells = ["".join(map(str.rjust, row[1:], widths)) for row in self.table]
        width = max(_LEAST_WIDTH, len(title), *(len(name) + sum(widths) for name in names))
        head = [
            f"{a:<20}{b:>10}{'':{width - 54}}{c:<14}{d:>10}" for a, b, c, d in self._figure_lines()
        ]
        lines = [name.ljust(width - len(rest)) + rest for name, rest in zip(names, cells)]
        heavy, light = "=" * width, "-" * width
        table = [lines[0], light, *lines[1:], heavy] if lines else []
        return "\n".join(
            [title, heavy, *map(str.rstrip, head), heavy, *table, *[footer] * bool(footer)]
        )

    def html(self) -> str:
        def row(cells: Sequence[str], tags: str) -> str:
            items = (f"<t{tag}>{html.escape(cell)}</t{tag}>" for cell, tag in zip(cells, tags))
            return f"<tr>{''.join(items)}</tr>"

        figures = "".join(row(cells, "hdhd") for cells in self._figure_lines())
        head = "".join(row(cells, "h" * len(cells)) for cells in self.table[:1])
        body = "".join(row(cells, "h" + "d" * len(cells)) for cells in self.table[1:])
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<table><caption>{html.escape(self.title)}</caption>{figures}</table>"
            f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
            f"<p>{html.escape(self.footer)}</p></div>"
        )
