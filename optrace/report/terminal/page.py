"""Headings, sentences and tables on a terminal. All text is shown as text, never as markup."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import IO

from optrace.wording import printable

Cell = str | tuple[str, str]  # text, or text and style

_WIDEST = 100
_GAP = 2


class Page:
    """Collects lines for the width of the terminal, until `show` prints them."""

    def __init__(self, file: IO[str] | None = None, width: int | None = None) -> None:
        # Imported late, so that --json does not wait for rich.
        from rich.console import Console
        from rich.text import Text

        self._console = Console(file=file, highlight=False, markup=False, emoji=False)
        self.width = width or max(min(self._console.width, _WIDEST), 40)
        self._text = Text()

    @property
    def height(self) -> int:
        """The rows that it fills, where the terminal folds a line that is too long."""
        from rich.cells import cell_len

        lines = self._text.plain.splitlines()
        return sum(max(math.ceil(cell_len(line) / self.width), 1) for line in lines)

    def line(self, text: str = "", style: str = "") -> None:
        self._text.append(printable(text), style)
        self._text.append("\n")

    def heading(self, text: str, *, spaced: bool = True) -> None:
        if spaced and self._text:
            self.line()
        for line in textwrap.wrap(text, self.width):
            self.line(line, "bold")

    def sentence(self, text: str, style: str = "") -> None:
        """Add wrapped text. Any lines after its first are to be copied, and are not wrapped."""
        prose, *verbatim = text.split("\n")
        for line in textwrap.wrap(prose, self.width - 2, break_on_hyphens=False):
            self.line(f"  {line}", style)
        for line in verbatim:
            self.line(f"    {line}", "cyan")

    def table(self, titles: Sequence[str], rows: Iterable[Sequence[Cell]], align: str) -> None:
        """Add a table. `align` has "<" or ">" for each column; a last "<" column may wrap."""
        from rich.cells import cell_len
        from rich.text import Text

        cells = [[(c, "") if isinstance(c, str) else c for c in row] for row in rows]
        if any(titles):
            cells.insert(0, [(title, "underline") for title in titles])
        cells = [[(printable(text), style) for text, style in row] for row in cells]
        widths = [max(cell_len(row[i][0]) for row in cells) for i in range(len(align))]
        gap = _GAP if align[-1] == "<" or sum(widths) + _GAP * len(widths) <= self.width else 1
        indent = 2 + sum(widths[:-1]) + gap * (len(widths) - 1)
        for row in cells:
            line = Text("  ")
            for index, ((text, style), width) in enumerate(zip(row, widths, strict=True)):
                padding = " " * (width - cell_len(text))
                if index == len(row) - 1 and align[-1] == "<":
                    wrapped = textwrap.wrap(
                        text, max(self.width - indent, 16), break_on_hyphens=False
                    )
                    text = ("\n" + " " * indent).join(wrapped)
                line.append(padding if align[index] == ">" else "").append(text, style)
                line.append((padding if align[index] == "<" else "") + " " * gap)
            line.rstrip()
            self._text.append(line).append("\n")

    def show(self) -> None:
        if self._console.is_terminal:
            self._console.print(self._text, soft_wrap=True, end="")
        else:
            self._console.file.write(self._text.plain)
            self._console.file.flush()
