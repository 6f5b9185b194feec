"""The entries of `scenarios`, checked against the specifications that they rest on."""

from collections.abc import Mapping
from dataclasses import replace

from trade_study.common.errors import InvalidError, StudyError
from trade_study.common.phrases import listed, quoted
from trade_study.config import conditions
from trade_study.config.names import KEY, group_dummies, split_lag
from trade_study.config.records import Settings, columns_in
from trade_study.config.specification import FLOW, LAGGED_OUTCOME, Specification
from trade_study.config.study import Scenario, Study

_OF_THE_MODEL = ("theta", "baseline", "supply_elasticity", "deficits", "conditional")


def scenarios_of(study: Study, entries: Mapping[str, Settings]) -> dict[str, Scenario]:
    found = {}
    for name, entry in entries.items():
        try:
            found[name] = _scenario(study, name, entry)
        except StudyError as error:
            raise InvalidError(f"scenarios.{name}: {error}") from None
    return found


def _scenario(study: Study, name: str, entry: Settings) -> Scenario:
    specification = _specification(study, entry.get("specification", "baseline"))
    if entry["year"] not in specification.sample.years:
        raise StudyError(
            f"the year {entry['year']} is not in the sample of '{specification.name}', whose years "
            f"are {listed(specification.sample.years, 40)}."
        )
    where, tariff, new_tariff = (entry.get(key) for key in ("where", "tariff", "new_tariff"))
    regressors = columns_in(specification.model.regressors).regressors
    regressors = tuple(column for column in regressors if column not in (*KEY, LAGGED_OUTCOME))
    values = _values(entry.get("set") or {}, regressors, tariff)
    _check_tariffs(values, regressors, tariff, new_tariff)
    if not values and new_tariff is None:
        raise StudyError("nothing changes. Give set, as in set: {rta: 0}, or new_tariff.")
    read = [*(conditions.names_in(conditions.parse(where)) if where else ()), tariff, new_tariff]
    countries = entry.get("countries")
    return Scenario(
        name=name,
        title=entry.get("title", name.replace("_", " ")),
        specification=specification.name,
        year=entry["year"],
        where=where,
        values=values,
        tariff=tariff,
        new_tariff=new_tariff,
        tariff_columns=_with_shifts(tariff, regressors) if tariff else (),
        options={key: entry[key] for key in _OF_THE_MODEL if key in entry},
        countries=tuple(map(str, countries)) if isinstance(countries, list) else countries,
        outcomes=tuple(entry["outcomes"]) if "outcomes" in entry else None,
        pairs=_pairs(study, specification, name, entry["year"], list(filter(None, read))),
    )


def _specification(study: Study, name: str) -> Specification:
    if name not in study.specifications or study.specifications[name].optional:
        stated = [each.name for each in study.specifications.values() if not each.optional]
        raise StudyError(f"'{name}' is none of your specifications, which are {quoted(stated)}.")
    specification = study.specifications[name]
    if reason := specification.why_no_scenarios:
        raise StudyError(f"'{name}' {reason}")
    return specification


def _with_shifts(name: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
    """The name itself, and its lags and leads among the regressors."""
    return tuple(dict.fromkeys([name, *(r for r in regressors if split_lag(r)[0] == name)]))


def _values(stated: Settings, regressors: tuple[str, ...], tariff: str | None) -> Settings:
    """A lag or lead that is stated itself keeps its own value."""
    values: Settings = {}
    for name, value in stated.items():
        columns = [c for c in _with_shifts(name, regressors) if c in (*regressors, tariff)]
        if not columns:
            raise StudyError(
                f"set changes '{name}', which no regressor uses, so its effect is not identified. "
                f"The regressors use {quoted(regressors)}."
            )
        values |= {column: stated.get(column, value) for column in columns}
    return values


def _check_tariffs(
    values: Settings, regressors: tuple[str, ...], tariff: str | None, new_tariff: str | None
) -> None:
    if new_tariff is not None and tariff in (*values, new_tariff):
        raise StudyError(f"give the new rates of '{tariff}' in set, or as another column, once.")
    if tariff is None and new_tariff in regressors:
        raise StudyError(
            f"a regressor uses '{new_tariff}'. Name it as tariff, and change it by set."
        )
    if tariff and tariff not in regressors and (shifted := _with_shifts(tariff, regressors)[1:]):
        raise StudyError(
            f"the regressors use {quoted(shifted)} but not '{tariff}', whose effect would then "
            f"count twice. Write tariff: {shifted[0]}."
        )


def _pairs(
    study: Study, specification: Specification, name: str, year: int, read: list[str]
) -> Specification:
    """The plan of the year's flows, with the columns that the fit's own panel lacks.

    That panel stays as it is whatever a scenario reads, so nothing is fitted again.
    """
    names = tuple(n for n in dict.fromkeys(read) if n not in (*KEY, *specification.model.names))
    model = replace(
        specification.model,
        outcome=FLOW,
        names=names,
        factors=(),
        staggered=False,
        lagged_outcome=False,
    )
    return Specification(
        name=f"scenario {name}",
        sample=replace(specification.sample, first_year=year, last_year=year, year_step=1),
        model=model,
        folder=f"scenarios/{name}",
        alias=f"scenario_*_{name}",
        groups={g: codes for g, codes in study.groups.items() if {*group_dummies(g)} & {*names}},
    )
