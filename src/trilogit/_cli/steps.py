"""What `trilogit fit` does: check the options, read, fit, correct, print and write."""

import re
import warnings
from argparse import Namespace
from dataclasses import fields, replace
from typing import Any

import trilogit
from trilogit._cli.arguments import ALL_STATISTICS, NO_CORRECTION
from trilogit._cli.data import read_data
from trilogit._cli.messages import progress
from trilogit._corrections.correction import estimator_of
from trilogit._corrections.options import Correction
from trilogit._display import export
from trilogit._display.entries import Entries, entries_of
from trilogit._display.entry import aggregate_as_terms
from trilogit._display.foot import STATISTICS, absent_statistic, has_value
from trilogit._display.layout import Options, tabulate, wanted_ratios
from trilogit._display.measures import check_ratios
from trilogit._errors import DependenceWarning, TrilogitError
from trilogit._families import FAMILIES
from trilogit._helpers.options import whole_number
from trilogit._record.record import NEEDS_A_SANDWICH, Record
from trilogit._result.result import Result
from trilogit._sample.request import Request, Variance, link_of
from trilogit._sample.status import count_reasons

_DEFAULT_METHOD = "analytical"


def run(options: Namespace) -> None:
    _check(options)
    with progress("reading"):
        data = read_data(options)
    with progress("fitting"):
        fit = trilogit.fit(data=data, robust=options.robust, **_arguments_of(Request, options))
        statistics = _statistics(options.statistics, fit)
    adds_a_panel = options.odds_ratios or options.percent_effects or options.partial_effects
    if adds_a_panel and not fit._record.terms:
        raise TrilogitError("The model has no regressor, so it has no effects to show.")
    results = {"uncorrected": fit}
    if options.method != NO_CORRECTION and (_asks_to_correct(options) or _has_bias(fit._record)):
        with progress("correcting"):
            results["debiased"] = fit.debias(**_correction(options))
        # A result warns once, and it is the advice on the debiased one that matters.
        with warnings.catch_warnings(action="ignore", category=DependenceWarning):
            fit.se()
    with progress("computing the table"):
        entries = _entries(results, options)
    layout = Options(
        digits=options.digits,
        stars=options.stars,
        odds_ratios=options.odds_ratios,
        percent_effects=options.percent_effects,
        statistics=statistics,
        notes=_rows_dropped(fit._record),
    )
    table = trilogit.Table(tabulate(entries, layout))
    print(table)
    for path in options.output:
        export.write(path, table, entries, fit._record)


def _arguments_of(record: type, options: Namespace) -> dict[str, Any]:
    """Each field of these records has an option of its name."""
    return {field.name: getattr(options, field.name) for field in fields(record)}


def _correction(options: Namespace) -> dict[str, Any]:
    return _arguments_of(Correction, options) | {"method": options.method or _DEFAULT_METHOD}


def _tunes_a_correction(options: Namespace) -> bool:
    others = (options.serial, options.draws, options.seed)
    return bool(options.bandwidth) or any(value is not None for value in others)


def _asks_to_correct(options: Namespace) -> bool:
    """If it does and there is no correction, the library says why."""
    return options.method is not None or _tunes_a_correction(options)


def _has_bias(record: Record) -> bool:
    """Whether it is a kind of model that `debias` is for."""
    is_offered = _DEFAULT_METHOD in record.family.corrections and not record.request.sampling
    is_offered &= record.family.corrects_trends or not record.slopes
    return is_offered and bool(record.effects and record.terms)


def _check(options: Namespace) -> None:
    """Refuse what can be refused before any long work."""
    family, link = FAMILIES[options.family], link_of(options.family, options.link)
    request = _arguments_of(Request, options)
    request["link"] = link
    Request(**request)
    Variance(options.cluster, options.robust)
    whole_number("digits", options.digits, 0)

    if options.method == NO_CORRECTION:
        if _tunes_a_correction(options):
            raise TrilogitError(
                "--serial, --bandwidth, --draws and --seed have no effect with --method none."
            )
    elif _asks_to_correct(options):
        correction = Correction.checked(**_correction(options))
        correction.require_offered_by(family)
        refusal = estimator_of(family, correction).no_partial_effects
        if refusal and options.partial_effects:
            raise TrilogitError(refusal)
    if options.serial and options.time is None:
        raise TrilogitError("--serial needs the calendar. Name its column with --time.")

    ratios = wanted_ratios(odds_ratios=options.odds_ratios, percent_effects=options.percent_effects)
    check_ratios([link], ratios)
    if options.partial_effects and not family.has_partial_effects:
        flags = " or ".join(f"--{measure.replace(' ', '-')}" for measure in family.measures(link))
        raise TrilogitError(f"Partial effects belong to binary and linear models. Try {flags}.")
    if options.partial_effects and re.match(r"\s*jackknife\s*\(", options.cluster or ""):
        raise TrilogitError(f"The errors of partial effects {NEEDS_A_SANDWICH} Use other clusters.")
    for path in options.output:
        export.check_destination(path, options.file)


def _statistics(wanted: list[str], fit: Result) -> list[str]:
    """Their names, where "all" stands for those that this model has."""
    if not wanted:
        return []
    values = fit.fit_statistics().to_dict()
    offered = [name for name in STATISTICS if has_value(values.get(name))]
    for name in wanted:
        if name != ALL_STATISTICS and name not in offered:
            raise absent_statistic(name, [values])
    return offered if ALL_STATISTICS in wanted else wanted


def _entries(results: dict[str, Result], options: Namespace) -> Entries:
    entries = entries_of(
        results, partial_effects=options.partial_effects, statistics=bool(options.statistics)
    )

    def aggregates(result: Result) -> dict[str, Any]:
        return {by: aggregate_as_terms(result.aggregate(by), by) for by in options.aggregate}

    return {name: replace(entries[name], aggregates=aggregates(results[name])) for name in results}


def _rows_dropped(record: Record) -> list[str]:
    counts = [f"{count:,} ({reason})" for reason, count in count_reasons(record.status).items()]
    return [f"Rows dropped: {'; '.join(counts)}."] if counts else []
