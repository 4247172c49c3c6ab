"""Select the rows of a table that are seizures, by their labels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ictus.base.errors import IctusError
from ictus.data.labels.table.headings import NO_COLUMN, heading_key, label_rank
from ictus.data.labels.table.row_flags import RowFlags
from ictus.data.labels.table.spreadsheet import Row, Table
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.labels.text.vocabulary import FINDINGS, PLAIN_SEIZURE
from ictus.data.notes import Notes, Topic, listed, short_name
from ictus.data.settings import Columns

NOT_COUNTED = "not counted as seizures"

_SEIZURES = (Sense.SEIZURE, Sense.TYPE, Sense.VAGUE)
_NONE = (Sense.DENIED, Sense.OTHER, Sense.BACKGROUND)


@dataclass
class RowLabels:
    """The labels of those `rows` of a table that have times."""

    table: Table
    rows: Sequence[Row]
    places: Mapping[str, int]
    named: Columns
    parser: LabelParser
    notes: Notes
    column: int | None = None
    """The one that labels the rows, if any."""
    _distinct: dict[int, set[str]] = field(default_factory=dict, init=False)

    def seizures(self) -> list[Row]:
        """Return the rows that are seizures, and note the labels that do not count."""
        flags = self._flags()
        rows = flags.seizure_rows(self.notes)
        if not flags.decide or "type" in self.places:
            self.rows, self._distinct = rows, {}
            self.column = self.label_column(but=list(flags.columns))
            if Sense.SEIZURE not in {self._sense(row[self.column]) for row in rows}:
                flags.check_other_flags(self.notes)
        if self.column is None:
            return rows
        decisions = self._decisions(self.column)
        second = [
            c for c in self._free() if label_rank(self.table.header[c]) < 2 and c != self.column
        ]
        kept = [row for row in rows if decisions[row.cells[self.column]]]
        denied = {
            id(row): row[c] for row in kept for c in second if self._sense(row[c]) is Sense.DENIED
        }
        dropped = {*denied.values(), *(text for text, counts in decisions.items() if not counts)}
        if others := sorted(
            t[:40] for t in dropped if t and self._sense(t) is not Sense.BACKGROUND
        ):
            self.notes.add(Topic.LABELS, NOT_COUNTED, short_name(self.table.where), others)
        counted = (text for text, counts in decisions.items() if counts and text)
        if kinds := sorted(t[:40] for t in counted if self._sense(t) is not Sense.SEIZURE):
            text = "rows of these types all count as seizures"
            self.notes.add(Topic.LABELS, text, short_name(self.table.where), kinds)
        return [row for row in kept if id(row) not in denied]

    def has_flags(self) -> bool:
        """Return whether a column of yes and no decides every row."""
        return self._flags().decide

    def _flags(self) -> RowFlags:
        return RowFlags(self.table, self.rows, self.places, self.named, self.parser)

    def label_column(self, but: Sequence[int] = ()) -> int | None:
        """Find the column of labels. One that names seizures outright comes first."""
        if "type" in self.places or self.named.type == NO_COLUMN:
            return self.places.get("type")
        ranked = sorted((label_rank(self.table.header[c]), c) for c in self._free() if c not in but)
        for rank, column in ranked:
            meanings = [self.parser.meaning(text) for text in self._texts(column)]
            outright = [m for m in meanings if m.sense is Sense.SEIZURE and (m.bare or rank < 3)]
            rest = [m for m in meanings if m.sense not in _SEIZURES]
            if outright and (rank < 3 or any(m.edge for m in outright)):
                return column
            if (
                outright
                and all(row[column] for row in self.rows)
                and any(rank == 3 or m.sense in _NONE for m in rest)
            ):
                return column
        if labelled := [c for rank, c in ranked if rank < 3 and any(row[c] for row in self.rows)]:
            return labelled[0]
        for _, column in ranked:
            for text in self._texts(column):
                meaning = self.parser.meaning(text)
                artefact = meaning.words[:1] and meaning.words[0].startswith(("artif", "artef"))
                if meaning.bare and (
                    meaning.sense is Sense.DENIED or (artefact and len(meaning.words) == 1)
                ):
                    raise self._ambiguous(column, [text])
        return None

    def _decisions(self, column: int) -> dict[str, bool]:
        rank = label_rank(self.table.header[column])
        first = {row.cells[column]: row for row in reversed(self.rows)}
        senses = {
            text: self._sense(text if text.lower() == "none" else row[column])
            for text, row in first.items()
        }
        found = set(senses.values())
        unknown = sorted(text for text, sense in senses.items() if sense is Sense.UNKNOWN)
        meanings = [self.parser.meaning(text) for text in senses]
        outright = [m for m in meanings if m.sense is Sense.SEIZURE]
        plain = [m for m in outright if PLAIN_SEIZURE.intersection(m.words)]
        findings = any(m.sense is Sense.OTHER and FINDINGS.intersection(m.words) for m in meanings)
        blank = any(not first[text][column] for text in unknown)
        worded = [text for text in unknown if first[text][column]]
        if not self.parser.built_in:
            unknown_counts = False
        elif rank >= 2 and "file" in self.places and not (outright or findings):
            # Sentences such as `chewing, from sleep` may describe seizures without the word.
            if others := sorted(text for text, sense in senses.items() if sense is Sense.OTHER):
                raise self._ambiguous(column, others)
            unknown_counts = True
        elif not unknown or (
            worded
            and not blank
            and (any(m.bare for m in outright) or (outright and findings))
            and (rank or Sense.OTHER in found)
        ):
            unknown_counts = False  # a log, in which anything may be noted
        elif (
            Sense.OTHER in found
            or (outright and worded and rank)
            or (blank and rank == 1 and any(len(m.words) == 1 for m in plain))
            or (
                len(worded) > 1
                and found.isdisjoint(_SEIZURES)
                and (rank == 1 or self._coded(column, worded))
            )
            or (plain and worded and heading_key(self.table.header[column]) == "type")
        ):
            raise self._ambiguous(column, unknown)
        else:
            unknown_counts = True  # a list of seizures, with a lab's own names for their kinds
        return {
            text: self.parser.counts_doubtful(first[text].where, text)
            if sense is Sense.DOUBTFUL
            else sense in _SEIZURES or (sense is Sense.UNKNOWN and unknown_counts)
            for text, sense in senses.items()
        }

    def _coded(self, column: int, texts: Sequence[str]) -> bool:
        """Return whether a column holds numbers that may stand for any event.

        They do not if the heading calls them kinds of seizure.
        """
        return self._sense(self.table.header[column]) is not Sense.SEIZURE and all(
            re.fullmatch(r"[-0-9.]+", text) for text in texts
        )

    def _free(self) -> list[int]:
        return [c for c in range(len(self.table.header)) if c not in self.places.values()]

    def _texts(self, column: int) -> set[str]:
        if column not in self._distinct:
            self._distinct[column] = {row[column] for row in self.rows} - {""}
        return self._distinct[column]

    def _sense(self, text: str) -> Sense:
        return self.parser.meaning(text).sense

    def _name(self, column: int) -> str:
        return repr(self.table.header[column][:40])

    def _ambiguous(self, column: int, texts: Sequence[str]) -> IctusError:
        return IctusError(
            f"{self.table.where}: in column {self._name(column)}, rows labelled "
            f"{listed([repr(text[:40]) for text in texts])} may or may not be seizures. Name the "
            "labels that are in dataset.seizure_words, or count every row with "
            "dataset.columns.type=none."
        )
