"""Write a table as LaTeX that needs no package, with users' labels escaped."""

import re
import unicodedata
from collections.abc import Sequence

from noma_bench.reports.text import printable

_SPECIAL = {character: f"\\{character}" for character in "#$%&_"} | {
    "\\": r"\textbackslash{}",
    "{": r"\{",
    "}": r"\}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # at the start of a row, this and * would be read as options of the row before
    "*": "{*}",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _character(character: str) -> str:
    if character not in _GREEK:
        return _SPECIAL.get(character, character)
    name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
    return f"$\\{name.capitalize() if character.isupper() else name}$"


def latex_text(text: str) -> str:
    escaped = "".join(map(_character, printable(text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # a pair of these would become one sign


def latex_numbers(cell: str, is_bold: bool = False) -> str:
    """Convert a cell of the printed table, such as "-1.2 ±0.3" or "5.5 (4.1-7.0)", to LaTeX."""
    if cell == "n/a":
        return "--"
    cell = re.sub(r"e([+-]\d+)", lambda match: f"\\times10^{{{int(match[1])}}}", cell)
    cell = re.sub(r" \((.*)-(.*)\)", r"\\ (\1\\mbox{--}\2)", cell)
    cell = "$" + cell.replace("±", r"\pm ") + "$"
    return f"{{\\boldmath{cell}}}" if is_bold else cell


def tabular(title: str, head: Sequence[str], rows: Sequence[Sequence[str]], num_labels: int) -> str:
    """Return a `tabular` whose first `num_labels` columns are text. The rest are from `latex_numbers`."""
    count = len(head) - num_labels
    body = ([*map(latex_text, row[:num_labels]), *row[num_labels:]] for row in rows)
    lines = [
        f"\\begin{{tabular}}{{{'l' * num_labels}{'r' * count}}}",
        r"\hline",
        "& " * num_labels + f"\\multicolumn{{{count}}}{{c}}{{{latex_text(title)}}} \\\\",
        " & ".join(map(latex_text, head)) + r" \\",
        r"\hline",
        *(" & ".join(cells) + r" \\" for cells in body),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
