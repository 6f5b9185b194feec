"""The command line: `trilogit fit FILE "FORMULA"`."""

import argparse
import re
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd
from tqdm import tqdm

import trilogit
from trilogit._corrections.options import DEFAULT_DRAWS, METHODS, Correction
from trilogit._display import export
from trilogit._display.entries import entries_of
from trilogit._display.notes import STATISTICS
from trilogit._display.table import check_ratios, tabulate
from trilogit._errors import TrilogitError, listing
from trilogit._families import FAMILIES
from trilogit._families.binomial import BINOMIAL
from trilogit._files.columns import Role
from trilogit._files.frames import encoding_hint, typed_frames
from trilogit._files.tables import open_table
from trilogit._formula import formula
from trilogit._helpers.options import whole_number
from trilogit._sample.request import Variance, link_of
from trilogit._sample.status import count_reasons
from trilogit._solver.problem import Limits

_EXAMPLE = """example:
  trilogit fit trade.dta "y ~ fta + log(tariff) | origin^year + dest^year + origin^dest" \\
      --cluster "origin^dest" --output table.tex
"""
# The library's advice is in Python. These are its words, and the options that they stand for.
_FLAGS = {
    r"\bcluster=": "--cluster",
    r"\bserial=": "--serial auto",
    r"\btime=": "--time",
    r"\bbandwidth=": "--bandwidth",
    r"\bfamily=.poisson": "--family poisson",
    r"\boffset=": "--offset",
}
_DECIMALS = {"point": ".", "comma": ","}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"trilogit: error: {message}. See '{self.prog} --help'.\n")


def _lags(text: str) -> int | bool:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a number of lags, or auto, not '{text}'")
    return text == "auto" or int(text)


def _statistics(text: str) -> list[str]:
    names = list(STATISTICS) if text == "all" else text.replace(",", " ").replace("-", "_").split()
    if not names or not set(names) <= set(STATISTICS):
        raise argparse.ArgumentTypeError(f"choose from {listing(STATISTICS)}, not '{text}'")
    return names


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    about = "Binary choice and Poisson models with fixed effects, uncorrected and debiased."
    parser = _Parser("trilogit", description=about, epilog=_EXAMPLE, formatter_class=layout)
    parser.add_argument("--version", action="version", version=f"trilogit {trilogit.__version__}")
    command = parser.add_subparsers(required=True, dest="command").add_parser(
        "fit",
        help="fit a model to a file",
        description=about,
        epilog=_EXAMPLE,
        formatter_class=layout,
        allow_abbrev=False,  # A later option must not change what a script's short form means.
    )
    add = command.add_argument
    add("file", type=Path, help="CSV, Parquet, Stata, Excel, R and more; it may be packed")
    add("formula", help="outcome ~ regressors | fixed effects; put odd names in `backticks`")

    add = command.add_argument_group("model").add_argument
    add("--family", choices=list(FAMILIES), default="binomial", help="poisson is PPML, for flows")
    add("--link", choices=list(BINOMIAL.links), help="of a binary model; default: logit")
    add("--cluster", metavar="COLUMNS", help='"i^j", "i + j", "sym(i, j)" or "dyadic(i, j)"')
    add("--robust", action="store_true", help="sandwich errors without clusters")
    add("--weights", metavar="COLUMN", help="frequency weights")
    add("--offset", metavar="COLUMN", help="enters the index with a coefficient of one")
    add("--time", metavar="COLUMN", help="the calendar, for lags and some corrections")
    add("--max-iterations", metavar="N", type=int, default=Limits.outer, help="Newton steps")
    add("--max-inner-iterations", metavar="N", type=int, default=Limits.inner, help="inner steps")

    add = command.add_argument_group("bias correction").add_argument
    add("--method", choices=[*METHODS, "none"], default="analytical", help="default: analytical")
    add("--serial", metavar="L", type=_lags, help="lags, or auto, for outcomes that persist")
    add("--bandwidth", metavar="L", type=int, default=0, help="lags, for a lagged outcome")
    add("--draws", metavar="N", type=int, help=f"of the bootstrap; default: {DEFAULT_DRAWS}")
    add("--seed", metavar="N", type=int, help="for the bootstrap, or a random jackknife split")

    add = command.add_argument_group("files and tables").add_argument
    add("--member", metavar="NAME", help="the table in a zip, or the sheet; default: detected")
    add(
        "--numbers", metavar="COLUMN", action="append", default=[], help="stored as text, not codes"
    )
    add("--encoding", metavar="NAME", help="of a text file, such as cp1250; default: detected")
    add("--decimal", choices=list(_DECIMALS), help="of a text file; default: detected")
    add("-o", "--output", type=Path, action="append", default=[], metavar="FILE", help=export.HELP)
    add("--odds-ratios", action="store_true", help="add a panel of odds ratios")
    add("--percent-effects", action="store_true", help="add a panel of PPML's effects in percent")
    add("--partial-effects", action="store_true", help="add average partial effects")
    chosen = f"for the table's foot: {', '.join(STATISTICS)}, or all"
    add("--statistics", metavar="A,B", type=_statistics, action="extend", default=[], help=chosen)
    add("--digits", metavar="N", type=int, default=3, help="decimals; default: 3")
    add("--stars", action="store_true", help="mark p-values below 0.1, 0.05 and 0.01")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # A console may lack some character of a name.
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", trilogit.TrilogitWarning)
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            _run(options)
    except (TrilogitError, OSError) as error:
        _tell("error", error)
        return 1
    except MemoryError:
        _tell("error", "Out of memory. Use fewer rows or regressors, or a larger machine.")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _tell(kind: str, message: object) -> None:
    text = " ".join(str(message).splitlines())
    if flags := [flag for words, flag in _FLAGS.items() if re.search(words, text)]:
        text += f" On the command line: {', '.join(flags)}."
    tqdm.write(f"trilogit: {kind}: {text}", file=sys.stderr)


@contextmanager
def _progress(stage: str) -> Iterator[None]:
    """Shows the stage and its time, once it has taken long enough for a user to wonder."""
    done = threading.Event()

    def tick() -> None:
        if not done.wait(2):
            with tqdm(bar_format=f"trilogit: {stage} ({{elapsed}})", leave=False) as bar:
                while not done.wait(1 if sys.stderr.isatty() else 15):
                    bar.refresh()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _correction(options: argparse.Namespace) -> dict[str, Any]:
    return {
        key: getattr(options, key) for key in ("method", "serial", "bandwidth", "draws", "seed")
    }


def _check(options: argparse.Namespace) -> None:
    """Refuse what can be refused before any long work."""
    Variance(options.cluster, options.robust)
    whole_number("digits", options.digits, 0)
    link = link_of(options.family, options.link)
    correction = _correction(options)
    if options.method != "none":
        Correction.checked(**correction)
    elif options.bandwidth or any(
        correction[key] is not None for key in ("draws", "seed", "serial")
    ):
        raise TrilogitError(
            "--serial, --bandwidth, --draws and --seed have no effect with --method none."
        )
    if options.serial and options.time is None:
        raise TrilogitError("--serial needs the calendar. Name its column with --time.")
    check_ratios([link], options.odds_ratios, options.percent_effects)
    if options.partial_effects and options.family == "poisson":
        raise TrilogitError("Partial effects belong to binary models. Try --percent-effects.")
    for path in options.output:
        export.check_destination(path, options.file)


def _roles(options: argparse.Namespace, header: list[str]) -> dict[str, Role]:
    """The columns that the model reads, and what it reads them as."""
    parsed = formula.parse(options.formula, tuple(header))
    cluster = options.cluster
    clusters = formula.parse_combinations(cluster, header, "cluster") if cluster else ()
    labels = [*formula.columns_of(*parsed.effects, *clusters), *parsed.factor_columns]
    roles = {
        **dict.fromkeys(parsed.columns, Role.REGRESSOR),
        **dict.fromkeys(labels, Role.LABEL),
        **dict.fromkeys(filter(None, [options.time]), Role.TIME),
        **dict.fromkeys(filter(None, [options.weights, options.offset]), Role.NUMBER),
    }
    if (outcome := parsed.restore(parsed.outcome)) in roles:
        roles[outcome] = Role.OUTCOME
    for name in roles:
        formula.require_column(name, header, "name")
    if unused := [name for name in options.numbers if name not in roles]:
        raise TrilogitError(f"--numbers has no effect on {listing(unused)}, as the model lacks it.")
    return roles | dict.fromkeys(options.numbers, Role.NUMBER)


def _read(options: argparse.Namespace) -> pd.DataFrame:
    """A column that matches a name of the model but for its case takes that name."""
    wanted = formula.names_in(f"{options.formula} {options.cluster or ''}")
    wanted += filter(None, [options.weights, options.offset, options.time])
    decimal = _DECIMALS.get(options.decimal)
    with open_table(options.file, wanted, options.member, options.encoding, decimal) as source:
        found = {name: column for name in wanted if (column := source.find(name))}
        header = [*found, *(column for column in source.columns if column not in found.values())]
        try:
            roles = _roles(options, header)
        except TrilogitError as error:
            raise TrilogitError(f"{error}{encoding_hint(source)}") from error
        columns = {name: found.get(name, name) for name in roles}
        [data] = typed_frames(source, columns, roles, decimal)
    return data


def _run(options: argparse.Namespace) -> None:
    _check(options)
    with _progress("reading"):
        data = _read(options)
    passed = ["family", "link", "cluster", "robust", "weights", "offset", "time"]
    passed += ["max_iterations", "max_inner_iterations"]
    with _progress("fitting"):
        fit = trilogit.fit(options.formula, data, **{key: getattr(options, key) for key in passed})
    results = {"uncorrected": fit}
    if options.method != "none":
        with _progress("correcting"):
            results["debiased"] = fit.debias(**_correction(options))
        # A result warns once, and it is the advice on the debiased one that matters.
        with warnings.catch_warnings(action="ignore", category=trilogit.DependenceWarning):
            fit.se()
    with _progress("computing the table"):
        entries = entries_of(results, options.partial_effects, bool(options.statistics))
    dropped = count_reasons(fit._record.status)
    counts = "; ".join(f"{count:,} ({reason})" for reason, count in dropped.items())
    notes = [f"Rows dropped: {counts}."] if dropped else []
    shown = ["digits", "stars", "odds_ratios", "percent_effects", "statistics"]
    table = tabulate(entries, notes=notes, **{key: getattr(options, key) for key in shown})
    print(trilogit.Table(table))
    for path in options.output:
        export.write(path, trilogit.Table(table), entries, fit._record)
