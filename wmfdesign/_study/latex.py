"""Tables that pdflatex sets within the page of a plain article, with booktabs alone."""

import itertools
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

# Lengths in points. A digit in \footnotesize is 4.25 wide, and a capital nearer 6.
_NARROW = 4.4
_WIDE = 7.0
_WIDEST = 9.0
_LINE = 340  # the page's width
_BETWEEN = 8  # columns
_LONGEST = 140  # line of a label
# Longer names and heads are wrapped.
_NAME_LETTERS = 24
_HEAD_LETTERS = 12
_MOST_LINES = 40  # of a float
_CELL_LINES = 10  # of a label
_MOST_FLOATS = 12  # LaTeX holds back 18 at most
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_SIGNS = {
    "±": "pm",
    "†": "dagger",
    "\N{MULTIPLICATION SIGN}": "times",
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
    "≠": "neq",
}
_SIGNS |= {"÷": "div", "→": "rightarrow", "←": "leftarrow", "∞": "infty", "·": "cdot", "\N{MICRO SIGN}": "mu"}
for _greek in _GREEK:
    _name = unicodedata.name(_greek).split()[-1].lower().replace("lamda", "lambda")
    _SIGNS[_greek] = _name.title() if _greek.isupper() else _name
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_SPELT = {
    **{letter: f"$\\{name}$" for letter, name in _SIGNS.items()},
    **{letter: f"\\{name}{{}}" for letter, name in zip("ßøØłŁ", ("ss", "o", "O", "l", "L"), strict=True)},
    **{"æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}"},
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    **{letter: f"${letter}$" for letter in "<>|"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "°": r"$^\circ$"},
    **{"²": "$^2$", "³": "$^3$", "\N{EN DASH}": "--", "\N{EM DASH}": "---", "\N{MINUS SIGN}": "$-$"},
}
UNSET = r"\wmfletter"
# Engines that read Unicode set the letter itself. pdflatex has no font for it, and sets its number.
PREAMBLE = [
    r"% Needs \usepackage{booktabs}.",
    rf"\ifdefined\Umathcode\providecommand{{{UNSET}}}[2]{{#1}}\else\providecommand{{{UNSET}}}[2]{{U+#2\ }}\fi",
]


def _letter(letter: str) -> str:
    if letter in _SPELT or " " <= letter <= "~":
        return _SPELT.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return rf"{UNSET}{{{letter}}}{{{ord(letter):04X}}}" if letter.isprintable() else ""


def escaped(text: str) -> str:
    return "".join(map(_letter, unicodedata.normalize("NFC", " ".join(text.split()))))


def _length(text: str) -> float:
    def of(letter: str) -> float:
        if UNSET in _letter(letter):
            return 8 * _NARROW
        return _WIDEST if letter in "WM" else _WIDE if letter.isupper() or letter in "mw%&±+=" else _NARROW

    return sum(map(of, text))


def _lines(text: str, letters: int) -> list[str]:
    """Wide letters, and above all those that are set as their numbers, go fewer to a line."""
    letters = min(max(letters, *map(len, text.split(" "))), _NAME_LETTERS)  # a word stays whole if it can
    while letters > 1 and max(map(_length, textwrap.wrap(text, letters)), default=0) > _LONGEST:
        letters -= 1
    return textwrap.wrap(text, letters, max_lines=_CELL_LINES, placeholder=".") or [""]


def _cell(lines: list[str], side: str) -> str:
    text = r" \\ ".join(map(escaped, lines))
    return text if len(lines) == 1 else rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


def _runs(sizes: Sequence[float], room: float) -> Iterator[range]:
    """Consecutive items, numbered from 1, of which each run fits the room or is one item."""
    start = 0
    used = 0.0
    for i, size in enumerate(sizes):
        if used + size > room and i > start:
            yield range(start + 1, i + 1)
            start = i
            used = 0.0
        used += size
    yield range(start + 1, len(sizes) + 1)


def _floats(title: str, rows: Sequence[Sequence[str]]) -> Iterator[list[str]]:
    """One that is too wide is set as panels under each other, and one that is too long carries on in the next float."""
    head = [_lines(text, _HEAD_LETTERS) for text in rows[0]]
    cells = [head, *([_lines(name, _NAME_LETTERS), *([text] for text in values)] for name, *values in rows[1:])]
    widths = [_BETWEEN + max(_length(line) for cell in column for line in cell) for column in zip(*cells, strict=True)]
    heights = [max(map(len, row)) for row in cells]
    panels = []
    for part, columns in itertools.product(
        _runs(heights[1:], _MOST_LINES - heights[0]), _runs(widths[1:], _LINE - widths[0])
    ):
        first, *others = (
            " & ".join(_cell(cells[row][column], "r" if column else "l") for column in (0, *columns)) + r" \\"
            for row in (0, *part)
        )
        lines = [rf"\begin{{tabular}}{{l{'r' * len(columns)}}}", r"\toprule", first, r"\midrule", *others]
        panels.append(([*lines, r"\bottomrule", r"\end{tabular}\par\medskip"], 2 + sum(heights[i] for i in (0, *part))))
    for number, chosen in enumerate(_runs([height for _, height in panels], _MOST_LINES + 2)):
        caption = rf"\caption{{\sloppy {escaped(title)}{' (continued)' if number else ''}}}"
        start = ["", r"\begin{table}", r"\centering", caption, r"\footnotesize\setlength{\tabcolsep}{4pt}"]
        yield [*start, *(line for i in chosen for line in panels[i - 1][0]), r"\end{table}"]


def document(note: str, tables: Sequence[tuple[str, Sequence[Sequence[str]]]]) -> str:
    """Each table is its title and its rows, of which the first is the head."""
    lines = [*PREAMBLE, rf"{{\sloppy {escaped(note)}\par}}"]
    for number, one in enumerate((one for title, rows in tables for one in _floats(title, rows)), 1):
        lines += one
        if number % _MOST_FLOATS == 0:
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"
