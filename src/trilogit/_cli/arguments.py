"""The options of the command line, and their help."""

import argparse
from pathlib import Path
from typing import NoReturn

import trilogit
from trilogit._after_fit.aggregates import AGGREGATES
from trilogit._corrections.options import DEFAULT_DRAWS, METHODS
from trilogit._display.export import SUFFIXES
from trilogit._display.foot import STATISTICS
from trilogit._errors import listing
from trilogit._families import FAMILIES
from trilogit._sample.request import WEIGHTS_TYPES, Request
from trilogit._solver.problem import Limits

DECIMALS = {"point": ".", "comma": ","}
ALL_STATISTICS = "all"
NO_CORRECTION = "none"
_ABOUT = "Binary choice, Poisson and linear models with fixed effects, uncorrected and debiased."
_EXAMPLE = """example:
  trilogit fit trade.dta "y ~ fta + log(tariff) | origin^year + dest^year + origin^dest" \\
      --cluster "origin^dest" --output table.tex
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"trilogit: error: {message}. See '{self.prog} --help'.\n")


def parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    program = _Parser("trilogit", description=_ABOUT, epilog=_EXAMPLE, formatter_class=layout)
    program.add_argument("--version", action="version", version=f"trilogit {trilogit.__version__}")
    command = program.add_subparsers(required=True, dest="command").add_parser(
        "fit",
        help="fit a model to a file",
        description=_ABOUT,
        epilog=_EXAMPLE,
        formatter_class=layout,
        allow_abbrev=False,  # A later option must not change what a script's short form means.
    )
    add = command.add_argument
    add("file", type=Path, help="CSV, Parquet, Stata, Excel, R and more; it may be packed")
    add("formula", help="outcome ~ regressors | fixed effects; put odd names in `backticks`")
    _add_model(command)
    _add_correction(command)
    _add_reading(command)
    _add_output(command)
    return program


def _add_model(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("model").add_argument
    links = [link for family in FAMILIES.values() if len(family.links) > 1 for link in family.links]
    add(
        "--family",
        choices=list(FAMILIES),
        default=Request.family,
        help="poisson is PPML, and gaussian is OLS; default: binomial",
    )
    add("--link", choices=links, help="of a binary model; default: logit")
    add(
        "--cluster",
        metavar="COLUMNS",
        help='"i^j", "i + j", "sym(i, j)", "dyadic(i, j)", "jackknife(i, j)" or "jackknife(g)"',
    )
    add("--robust", action="store_true", help="sandwich errors without clusters")
    add("--weights", metavar="COLUMN", help="frequency or sampling weights")
    add(
        "--weights-type",
        choices=WEIGHTS_TYPES,
        default=Request.weights_type,
        help="default: frequency",
    )
    add("--offset", metavar="COLUMN", help="enters the index with a coefficient of one")
    add("--time", metavar="COLUMN", help="the calendar, for lags, staggered() and some corrections")
    add("--unit", metavar="COLUMNS", help='what is followed over time, such as "origin^dest"')
    add("--max-iterations", metavar="N", type=int, default=Limits.outer, help="Newton steps")
    add("--max-inner-iterations", metavar="N", type=int, default=Limits.inner, help="inner steps")


def _add_correction(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("bias correction").add_argument
    add(
        "--method",
        choices=[*METHODS, NO_CORRECTION],
        help="default: analytical; none for OLS, with sampling weights, or without effects",
    )
    add("--serial", metavar="L", type=_lags, help="lags, or auto, for outcomes that persist")
    add("--bandwidth", metavar="L", type=int, default=0, help="lags, for a lagged outcome")
    add("--draws", metavar="N", type=int, help=f"of the bootstrap; default: {DEFAULT_DRAWS}")
    add("--seed", metavar="N", type=int, help="for the bootstrap, or a random jackknife split")


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading the file").add_argument
    add("--member", metavar="NAME", help="the table in a zip, or the sheet; default: detected")
    add(
        "--numbers",
        metavar="COLUMN",
        action="append",
        default=[],
        help="holds numbers that are stored as text, and not codes; may be repeated",
    )
    add("--encoding", metavar="NAME", help="of a text file, such as cp1250; default: detected")
    add("--decimal", choices=list(DECIMALS), help="of a text file; default: detected")


def _add_output(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the table").add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help=f"write {', '.join(SUFFIXES)}; may be repeated",
    )
    add("--odds-ratios", action="store_true", help="add a panel of odds ratios")
    add("--percent-effects", action="store_true", help="add a panel of PPML's effects in percent")
    add("--partial-effects", action="store_true", help="add average partial effects")
    add(
        "--aggregate",
        choices=AGGREGATES,
        action="append",
        default=[],
        help="add a panel of the means of staggered(); may be repeated",
    )
    add(
        "--statistics",
        metavar="A,B",
        type=_statistics,
        action="extend",
        default=[],
        help=f"for the table's foot: {', '.join(STATISTICS)}, or {ALL_STATISTICS}",
    )
    add("--digits", metavar="N", type=int, default=3, help="decimals; default: 3")
    add("--stars", action="store_true", help="mark p-values below 0.1, 0.05 and 0.01")


def _lags(text: str) -> int | bool:
    if text == "auto":
        return True
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a number of lags, or auto, not '{text}'")
    return int(text)


def _statistics(text: str) -> list[str]:
    names = text.replace(",", " ").replace("-", "_").split()
    if not names or not set(names) <= {*STATISTICS, ALL_STATISTICS}:
        raise argparse.ArgumentTypeError(f"choose from {listing(STATISTICS)}, not '{text}'")
    return names
