"""Converts the columns in use of each source to typed Parquet."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

import trilogit
from trade_study import parquet
from trade_study.job import StudyError, listed, log, quoted
from trade_study.sources.columns import Batch, batches
from trade_study.sources.contents import Contents, provenance

Receipt = Mapping[str, Any]
Columns = dict[str, pa.Array]
# The seven kinds of agreement, with their names in the 2018 release.
KINDS = {
    "cu": (),
    "fta": (),
    "psa": ("ps",),
    "eia": (),
    "cueia": ("cuandeia",),
    "ftaeia": ("ftaandeia",),
    "psaeia": ("psandeia", "psaandeia"),
}


def convert_gravity(
    receipt: Receipt, flows: Sequence[str], others: Sequence[str], target: str | Path
) -> None:
    """Keeps the rows in which both countries exist. The first flow must be there."""
    codes, exists = ("iso3_o", "iso3_d"), ("country_exists_o", "country_exists_d")

    def typed(batch: Batch, found: Sequence[str]) -> Columns:
        origin, destination = (batch.indicators(name, required=True).to_numpy() for name in exists)
        kept = Batch(batch.file, batch.frame[origin & destination == 1], batch.key)
        return {
            "exporter": kept.codes("iso3_o"),
            "importer": kept.codes("iso3_d"),
            "year": kept.years("year"),
            **{name: kept.flows(name) if name in flows else kept.anything(name) for name in found},
        }

    required = dict.fromkeys(("year", *codes, *exists, flows[0]), ())
    _convert(receipt, target, required, [*flows, *others], codes, typed)


def convert_agreements(receipt: Receipt, others: Sequence[str], target: str | Path) -> None:
    """Codes stay as they are: old and new ones both occur, and recoding would make duplicates."""
    codes = ("exporter", "importer")

    def typed(batch: Batch, found: Sequence[str]) -> Columns:
        return {
            **{side: batch.codes(side) for side in codes},
            "year": batch.years("year"),
            # An empty indicator is an error too, but only in a row that the panel needs.
            **{kind: batch.indicators(kind, required=False) for kind in (*KINDS, *found)},
        }

    _convert(
        receipt, target, {**dict.fromkeys((*codes, "year"), ()), **KINDS}, others, codes, typed
    )


def convert_extra(
    receipt: Receipt, keys: Sequence[str], others: Sequence[str], target: str | Path
) -> None:
    def typed(batch: Batch, found: Sequence[str]) -> Columns:
        return {
            **{key: batch.years(key) if key == "year" else batch.codes(key) for key in keys},
            **{name: batch.anything(name) for name in found},
        }

    codes = [key for key in keys if key != "year"]
    _convert(receipt, target, dict.fromkeys(keys, ()), others, codes, typed, list(keys))


def _convert(
    receipt: Receipt,
    target: str | Path,
    required: Mapping[str, Sequence[str]],
    wanted: Sequence[str],
    codes: Sequence[str],
    typed: Callable[[Batch, Sequence[str]], Columns],
    unique: list[str] | None = None,
) -> None:
    """Of the columns `wanted`, those that the source has: the rest may be another source's."""
    path = Path(receipt["file"])
    if not path.exists():
        return _keep(receipt, target, unique)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", trilogit.TrilogitWarning)
        header = trilogit.read_header(path, [*required, *wanted])
        found = list(filter(Contents(header, []).may_offer, dict.fromkeys(wanted)))
        rows, parts = 0, []
        columns = {**dict.fromkeys(found, ()), **required}
        numbers = [name for name in required if name not in (*codes, "year")]
        for batch in batches(path, columns, codes, numbers):
            rows += len(batch.frame)
            parts.append(pa.table(typed(batch, found)))
    if not rows:
        raise StudyError(f"'{path.name}' has a header but no rows. Fetch it again.")
    table = _joined(path.name, parts)
    if unique:
        _require_unique(path.name, table, unique)
    doubts = [str(w.message) for w in caught if issubclass(w.category, trilogit.TrilogitWarning)]
    notes = {
        "source": {key: value for key, value in receipt.items() if key != "revision"},
        "header": header,
        "keys": unique,
        "rows": rows,
        "rows_kept": len(table),
        "warnings": list(dict.fromkeys(doubts)),
    }
    parquet.write(target, table, notes)
    log.info("Read %s rows. %s", rows, " ".join(dict.fromkeys(doubts)))
    return None


def _keep(receipt: Receipt, target: str | Path, keys: list[str] | None) -> None:
    """A folder may be handed over without its raw sources, which may not be passed on."""
    notes = provenance(target)
    if not notes or notes["source"]["sha256"] != receipt["sha256"] or notes.get("keys") != keys:
        raise StudyError(
            f"'{receipt['file']}' is not at hand, and '{target}' does not hold what is needed of "
            f"it. Put the file there (it came from {receipt['location']}), and run again."
        )
    log.info("'%s' is not at hand, so '%s' is kept as it is.", receipt["file"], target)


def _joined(file: str, parts: list[pa.Table]) -> pa.Table:
    for name in parts[0].column_names:
        if len({part.schema.field(name).type for part in parts} - {pa.null()}) > 1:
            raise StudyError(f"In '{file}', the column '{name}' mixes numbers and text. Mend it.")
    table = pa.concat_tables(parts, promote_options="default")
    fields = [f.with_type(pa.float64()) if f.type == pa.null() else f for f in table.schema]
    return table.cast(pa.schema(fields)).unify_dictionaries()


def _require_unique(file: str, table: pa.Table, keys: list[str]) -> None:
    frame = table.select(keys).to_pandas()
    repeats = frame[frame.duplicated()]
    if len(repeats):
        raise StudyError(
            f"'{file}' has {len(repeats):,} repeated keys ({quoted(keys)}). Remove the duplicate "
            "rows, or add to its keys. For example:"
            + "".join(f"\n  {listed(row)}" for row in repeats.head().to_numpy())
        )
