"""One table of text, written for a terminal, Markdown or LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich import box
from rich import table as rich_table
from rich.console import Console
from rich.text import Text

from prm_bench.output import text

MISSING = "-"
_SYMBOLS = {"µ": r"\mu", "×": r"\times", "∞": r"_\infty", "≥": r"\geq", "≤": r"\leq", "θ": r"\theta"}


@dataclass(frozen=True)
class Table:
    """Plain text in rows. The first `labels` columns are aligned left, and the others right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def markdown(self) -> str:
        rule = [":--" if i < self.labels else "--:" for i in range(len(self.header))]
        rows = [[_markdown(cell) for cell in row] for row in (self.header, *self.rows)]
        lines = ["| " + " | ".join(row) + " |" for row in (rows[0], rule, *rows[1:])]
        return "\n".join([f"**{_markdown(self.title)}**", "", *lines, ""])

    def latex(self) -> str:
        """A `tabular` for the booktabs package."""
        rows = [" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows)]
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        opening = [f"% {text.terminal(self.title)}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
        return "\n".join([*opening, rows[0], r"\midrule", *rows[1:], r"\bottomrule", r"\end{tabular}", ""])

    def show(self) -> None:
        table = rich_table.Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
        for i, name in enumerate(self.header):
            justify: rich_table.JustifyMethod = "left" if i < self.labels else "right"
            table.add_column(Text(text.terminal(name)), justify=justify, overflow="fold")
        for row in self.rows:
            table.add_row(*(Text(text.terminal(cell)) for cell in row))
        console = Console()
        if not console.is_terminal:
            # A file or a pipe has no width to wrap at.
            console = Console(width=1000)
        console.print(Text(text.terminal(self.title), "bold"), table, "")


def _markdown(cell: str) -> str:
    """A cell escaped for Markdown. An interval's brackets cannot make a link, so they stay as they are."""
    escaped = text.markdown(cell)
    if cell.count("[") == 1 and cell.endswith("]") and ", " in cell.partition("[")[2]:
        return escaped.replace(r"\[", "[").replace(r"\]", "]")
    return escaped


def _latex(cell: str) -> str:
    return "".join(f"${_SYMBOLS[char]}$" if char in _SYMBOLS else char for char in text.latex(cell))
