"""The tables that the configuration lists under `tables`, and their files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import trilogit
from trade_study.common.errors import StudyError
from trade_study.common.storage import write_text
from trade_study.config.study import TableSettings
from trade_study.outputs import side_by_side, wording
from trade_study.outputs.plain import OnlyNotes, Titled, escape
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import PARTIAL_EFFECTS


def named_table(settings: TableSettings, shown: Sequence[Stored]) -> Titled:
    name = settings.name.replace("_", " ")
    caption, label = settings.title or name[0].upper() + name[1:], f"tables:{settings.name}"
    notes = [*settings.notes, *side_by_side.skipped_notes(shown)]
    if all(stored.skipped for stored in shown):
        return Titled(OnlyNotes(*notes), caption, label)
    try:
        return Titled(_table(settings, shown, notes), caption, label, settings.page)
    except trilogit.TrilogitError as error:
        raise StudyError(f"tables.{settings.name}: {error}") from error


def _table(settings: TableSettings, shown: Sequence[Stored], notes: list[str]) -> trilogit.Table:
    columns = [replace(s, labels={**s.labels, **settings.labels}) for s in shown if not s.skipped]
    head_of = {name: head for head, names in settings.spans.items() for name in names}
    heads = [head_of.get(stored.folder.name, "") for stored in columns]
    if dependent := [stored.folder.name for stored in columns if stored.dependence]:
        notes = [*notes, wording.dependence(dependent, columns[0].sample)]
    extra_rows = {
        label: [cell for cell, stored in zip(cells, shown, strict=True) if not stored.skipped]
        for label, cells in settings.extra_rows.items()
    }
    # A column whose title is its own goes by that in the notes. Others need their head in front.
    spans: dict[str, list[str]] = {}
    if len({stored.title for stored in columns}) == len(columns):
        frames = side_by_side.coefficients(columns)
        for head, stored in zip(heads, columns, strict=True):
            spans.setdefault(head, []).append(stored.title)
    else:
        frames = side_by_side.coefficients(columns, heads)
    for stored, frame in zip(columns, frames.values(), strict=True):
        if settings.partial_effects and stored.model.has_partial_effects:
            effects = stored.final("partial_effects").reset_index(names="term")
            frame.attrs["partial_effects"] = effects.to_dict("records")
            notes = [*notes, PARTIAL_EFFECTS]
    # The library refuses a label without effect, but does not know the names that the study adds.
    ours = set(map(wording.tight, side_by_side.names_of_the_study(columns)))
    labels = {key: text for key, text in settings.labels.items() if wording.tight(key) not in ours}
    return side_by_side.table_of(
        columns,
        frames,
        notes,
        foot=settings.foot,
        partial_effects=settings.partial_effects,
        extra_rows=extra_rows,
        labels=labels,
        spans={head: titles for head, titles in spans.items() if head},
        **settings.options,
    )


def save_named(titled: Titled, tex: str, others: Sequence[str], notes: Sequence[str]) -> None:
    """`others` are its files in further formats. If it is bare, `notes` has the file for those."""
    titled.save(tex)
    table = titled.table
    if isinstance(table, OnlyNotes):
        if others or notes:
            raise StudyError(f"'{Path(tex).stem}' has no column to write. {' '.join(table.notes)}")
        return
    for file in others:
        table.save(file, caption=titled.caption)
    for file in notes:
        write_text(tex, table.to_latex(bare=True))
        write_text(file, escape(" ".join(table.notes)) + "\n")
