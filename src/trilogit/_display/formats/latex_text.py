"""Text and numbers as LaTeX. Whatever a user wrote stays text."""

import re
import unicodedata

from trilogit._display.grid import DASH, Number, one_line
from trilogit._errors import DataWarning, listing, warn

# fmt: off
_GREEK = (
    "alpha", "beta", "gamma", "delta", "varepsilon", "zeta", "eta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "", "pi", "rho", "varsigma", "sigma", "tau", "upsilon", "varphi",
    "chi", "psi", "omega",
)
_CAPITALS = (
    "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega",
)
_LIKE_LATIN = "AB  EZH IK MN O P  T  X"
_MATH = {
    **{chr(0x3B1 + place): f"\\{name}" if name else "o" for place, name in enumerate(_GREEK)},
    **{letter: f"\\{name}" for letter, name in zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITALS, strict=True)},
    # The other capitals look like Latin ones, and have no command.
    **{chr(0x391 + place): rf"\mathrm{{{c}}}" for place, c in enumerate(_LIKE_LATIN) if c != " "},
    **{chr(0x2080 + digit): f"_{digit}" for digit in range(10)},
    "ϕ": r"\phi", "ϵ": r"\epsilon", "\u2212": "-", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq",
    "≈": r"\approx", "∞": r"\infty", "∆": r"\Delta", "\u2032": "'",
}
# fmt: on
_ESCAPES = {
    **{symbol: "\\" + symbol for symbol in "_%&#${}"},
    **{symbol: f"${command}$" for symbol, command in _MATH.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as options of the line break before.
    "[": "{[}",
    "*": "{*}",
    DASH: "--",
}
# What pdflatex sets without further packages: most Latin letters, and common punctuation.
_BEYOND_PDFLATEX = re.compile(
    "[^ -~\xa0-\u017e\u0218-\u021b\u2010-\u2014\u2018-\u201a\u201c-\u201e†‡•…‰€™←→]|[ĦħĸĿŀŉŦŧ]"
)


def escape(text: str) -> str:
    composed = unicodedata.normalize("NFC", one_line(text))
    return "".join(_ESCAPES.get(symbol, symbol) for symbol in composed)


def escape_notes(text: str) -> str:
    """A quotation mark that opens a name is written as LaTeX's opening one."""
    return re.sub(r"(?<![^ (])'(?=[^ ][^']*')", "`", escape(text))


def in_math_mode(number: Number, *, centred: bool = True) -> str:
    """Its stars hang out, and blanks balance its sign, so that centred numbers line up."""
    digits = number.rstrip("*")
    stars = number.removeprefix(digits)
    before_units = re.match(r"\(?(-?\d*)\d\.\d+[%)]?$", digits)
    digits = re.sub(r"e([-+]\d+)", lambda power: rf"\cdot10^{{{int(power[1])}}}", digits)
    digits = re.sub(r",(?! )", "{,}", digits).replace("%", r"\%")
    cell = rf"${digits}$\rlap{{$^{{{stars}}}$}}" if stars else f"${digits}$"
    if centred and before_units and before_units[1]:
        cell += rf"\hphantom{{${re.sub('[1-9]', '0', before_units[1])}$}}"
    return cell


def warn_if_beyond_pdflatex(source: str) -> None:
    if foreign := dict.fromkeys(_BEYOND_PDFLATEX.findall(source.replace("\n", ""))):
        warn(
            f"The table has the characters {listing(foreign)}, which pdflatex cannot set. Compile "
            "it with xelatex or lualatex and a font that has them, or use other labels.",
            DataWarning,
        )
