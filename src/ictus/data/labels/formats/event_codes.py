"""Replace the codes in a table of events by what its JSON sidecar says they mean."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from ictus.data.labels.table.headings import heading_key, label_rank
from ictus.data.labels.table.spreadsheet import Row, Table
from ictus.data.labels.text import vocabulary as known
from ictus.data.labels.text.meaning import LabelParser, Meaning, Sense
from ictus.data.notes import Notes, Topic, short_name
from ictus.data.settings import SEIZURE_WORDS

SEIZURE_SENSES = (Sense.SEIZURE, Sense.TYPE, Sense.DOUBTFUL)

_RELATING = {"to", "until", "around", "near", "than", "for", "if", "when", "whether", "towards"}


def with_codes_explained(
    table: Table, descriptions: Mapping[str, Mapping[str, Any]], parser: LabelParser, notes: Notes
) -> Table:
    """Return the table with each code replaced by its `Levels` text or its HED tags.

    Numbers are always replaced. Another code is replaced only in a row that has no clear label yet.
    """
    by_heading = {heading_key(heading): about for heading, about in descriptions.items()}
    abouts = [descriptions.get(h) or by_heading.get(heading_key(h), {}) for h in table.header]
    label_columns = [c for c, heading in enumerate(table.header) if label_rank(heading) < 2]

    @cache
    def explain(column: int, code: str, labelled: bool) -> str:
        level, tags = (_entry(abouts[column].get(key), code) for key in ("Levels", "HED"))
        if not parser.strict:
            return level if level and code.isdigit() else code
        meaning = parser.meaning(code)
        if labelled or meaning.sense in (Sense.SEIZURE, Sense.DENIED):
            numeric = code.isdigit() and meaning.sense not in (Sense.SEIZURE, Sense.DENIED)
            refined = column in label_columns and _refines(meaning, parser.meaning(level))
            return level if level and (numeric or refined) else code
        for text in (level, tags):
            explained = parser.meaning(text)
            if explained.sense in SEIZURE_SENSES and (code.isdigit() or _is_about_it(explained)):
                detail = f"{code[:20]} = {text[:40]}"
                notes.add(
                    Topic.READING, "its sidecar explains codes", short_name(table.where), [detail]
                )
                return text
        explained = parser.meaning(level)
        typed = explained.sense is Sense.VAGUE and known.TYPES.intersection(explained.words)
        if explained.sense in SEIZURE_SENSES or typed:
            notes.refuse(
                table.where,
                f"its sidecar describes {code[:40]!r} in column {table.header[column][:40]!r} as "
                f"{level[:80]!r}, which may or may not be a seizure",
                f"Set 'dataset.seizure_words=[{','.join(SEIZURE_WORDS)},{code[:40]}]' if it is "
                f"one, or 'dataset.other_words=[{code[:40]}]' if it is not.",
            )
        telling = code.isdigit() or explained.edge or explained.sense is not Sense.UNKNOWN
        return level if level and telling else code

    rows = []
    for row in table.rows:
        labelled = any(_is_clear(parser.meaning(row[column]), parser) for column in label_columns)
        cells = [
            explain(column, cell, labelled) if abouts[column] and row[column] else cell
            for column, cell in enumerate(row.cells)
        ]
        rows.append(Row(row.where, cells))
    return replace(table, rows=rows)


def _entry(levels: object, code: str) -> str:
    """Look a code up, whatever its letter case and whether or not pandas made it a float."""
    if not isinstance(levels, dict):
        return ""
    folded = {str(key).casefold(): value for key, value in levels.items()}
    entry = levels.get(code) or folded.get(code.casefold().removesuffix(".0")) or ""
    if isinstance(entry, dict):
        entry = entry.get("Description") or entry.get("LongName") or entry.get("HED") or ""
    return str(entry)


def _is_clear(meaning: Meaning, parser: LabelParser) -> bool:
    if not parser.built_in:
        return meaning.sense is Sense.SEIZURE
    return meaning.sense not in (Sense.UNKNOWN, Sense.VAGUE)


def _refines(code: Meaning, level: Meaning) -> bool:
    """Return whether a level says that a seizure's code is only its edge, or is not epileptic."""
    if code.sense is not Sense.SEIZURE:
        return False
    if level.sense is Sense.DENIED:
        return not known.NOT_EPILEPTIC.isdisjoint(level.words)
    return level.sense is Sense.SEIZURE and level.bare and bool(level.edge) and not code.edge


def _is_about_it(meaning: Meaning) -> bool:
    """Tell `Seizure marked by a neurologist` from `The half hour leading to a seizure`."""
    first = next((i for i, word in enumerate(meaning.words) if word in known.SEIZURE), 0)
    before = meaning.words[:first]
    if meaning.bare or meaning.edge or not before:
        return True
    describing = known.TYPES | known.VAGUE_TYPES | known.FILLERS
    related = (_RELATING | known.PREPOSITIONS).intersection(before) and "bilateral" not in before
    return not related and sum(word not in describing for word in before) <= 3
