"""Select the rows of a table that are seizures, by its columns of yes and no."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ictus.base.errors import IctusError
from ictus.data.labels.table.headings import NO_COLUMN, heading_key, label_rank
from ictus.data.labels.table.spreadsheet import Row, Table
from ictus.data.labels.text import vocabulary as known
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.labels.text.vocabulary import NO, YES, fold
from ictus.data.notes import Notes, Topic, short_name
from ictus.data.settings import Columns

_BUILT_IN = LabelParser()
_TRUTH = re.compile(r"(ground)?truth|gt|(true|binary|expert|final)(label|class)|ytrue|positive")
_ACCEPTING = re.compile(
    r"(is)?(confirmed|valid|verified|accepted|included?|keep|use|real|epileptic)"
)
_REJECTING = re.compile(r"(is)?(excluded?|rejected|reject|ignore|discard|false(alarm|positive))")
_UNSURE = re.compile(r"(is)?(art[ie]fa.*|flag(ged)?|binary|result|outcome|status|detected|answer)")
# What a heading may hold beside the word itself, and still ask whether a row is a seizure.
_ASKING = known.PLAIN_SEIZURE | {
    *("is", "has", "was", "contains", "a", "any", "flag", "label", "class", "status", "event"),
    *("present", "presence", "detected", "occurred", "occurrence", "confirmed", "verified"),
    *("true", "real", "binary", "bool", "indicator", "epileptic", "activity", "or", "not", "yn"),
    *("y", "n", "yes", "no", "ja", "nein", "oui", "non", "false", "state", "annotated"),
}
_COUNTING = {"no", "nr", "n", "num", "number", "id", "index", "idx", "count"}
_QUALIFYING = known.TYPES | known.VAGUE_TYPES | known.OTHER | (known.PREPOSITIONS - {"by"})
_WHEN = {"post", "pre", "peri", "after", "before", "prior"}


@dataclass
class RowFlags:
    """The columns of yes and no in a table, and what they say of its `rows`."""

    table: Table
    rows: Sequence[Row]
    places: Mapping[str, int]
    named: Columns
    parser: LabelParser

    def seizure_rows(self, notes: Notes) -> list[Row]:
        """Return the rows that no such column rules out."""
        rows = list(self.rows)
        for column, wanted in self.columns.items():
            kept = [row for row in rows if self._flag(row, column) == wanted]
            if len(kept) < len(rows):
                text = f"column {self._name(column)} says which rows are seizures"
                notes.add(Topic.READING, text, short_name(self.table.where))
            rows = kept
        return rows

    @property
    def decide(self) -> bool:
        """Return whether a column says of every row whether it is a seizure."""
        return "seizure" in self.places or any(map(self._asks, self.columns))

    @cached_property
    def columns(self) -> dict[int, bool]:
        """Return each column that counts, with the answer that keeps a row."""
        if "seizure" in self.places or self.named.seizure == NO_COLUMN:
            return {self.places["seizure"]: True} if "seizure" in self.places else {}
        flags = {}
        for column, answers in self._answers.items():
            heading, asks = self.table.header[column], self._asks(column) and self.parser.built_in
            if not answers or not answers <= YES | NO:
                mixed = answers & NO and answers & YES and len(answers) < len(self.rows)
                if asks and mixed and label_rank(heading) > 2:
                    flags[column] = True  # and the odd answer is refused with its line
            elif asks or _ACCEPTING.fullmatch(heading_key(heading)) or answers & known.REJECTED:
                flags[column] = True
            elif _REJECTING.fullmatch(heading_key(heading)) or _denies(heading):
                flags[column] = False
        return flags

    def check_other_flags(self, notes: Notes) -> None:
        """Account for the other such columns, where nothing else tells which rows are seizures."""
        if self.named.seizure is not None:
            return
        for column, answers in self._answers.items():
            if column in self.columns or not (answers & YES and answers <= YES | NO):
                continue
            heading = self.table.header[column]
            words = set(_meaning_words(heading))
            naming = words & known.PLAIN_SEIZURE and not words & (_QUALIFYING | _COUNTING | _WHEN)
            varies = answers & NO or not all(row[column] for row in self.rows)
            if varies and (naming or _UNSURE.fullmatch(heading_key(heading))):
                raise IctusError(
                    f"{self.table.where}: column {self._name(column)} may or may not say which "
                    "rows are seizures. Name it in dataset.columns.seizure if it does, or count "
                    "every row with dataset.columns.seizure=none."
                )
            if answers & NO:
                notes.add(
                    Topic.LABELS,
                    f"rows count whatever column {self._name(column)} says; if it tells which "
                    "are seizures, name it in dataset.columns.seizure",
                    short_name(self.table.where),
                )

    @cached_property
    def _answers(self) -> dict[int, set[str]]:
        taken = {column for role, column in self.places.items() if role not in ("type", "seizure")}
        return {
            column: set(map(fold, {row[column] for row in self.rows} - {""}))
            for column in range(len(self.table.header))
            if column not in taken
        }

    def _asks(self, column: int) -> bool:
        heading = self.table.header[column]
        if column == self.places.get("type") or _TRUTH.fullmatch(heading_key(heading)):
            return True
        if label_rank(heading) < 2:  # under `seizure type`, 1 is a kind and no answer
            return label_rank(heading) == 1 or bool(self._answers[column] & NO)
        words = set(_meaning_words(heading))
        counting = "#" in heading or (words & _COUNTING and not words & {"y", "yes"})
        return bool(words & known.PLAIN_SEIZURE) and words <= _ASKING and not counting

    def _flag(self, row: Row, column: int) -> bool:
        answer = fold(row[column])
        # Where nothing says no, a blank does.
        if answer in YES or answer in NO or (not answer and NO.isdisjoint(self._answers[column])):
            return answer in YES
        raise IctusError(
            f"{row.where}: {self._name(column)} is {row[column][:40]!r}, neither yes nor no. "
            "Write 1 or 0, or pass over the column with dataset.columns.seizure=none."
        )

    def _name(self, column: int) -> str:
        return repr(self.table.header[column][:40])


def _meaning_words(heading: str) -> Sequence[str]:
    bare = re.sub(r"\(.*|\?|^(is|has)(?=s[ez])", "", heading[:60], flags=re.IGNORECASE)
    return _BUILT_IN.meaning(bare).words


def _denies(heading: str) -> bool:
    """Return whether a heading denies a seizure.

    `PNES` and `no seizure` do, and `Seizure No.` and `postictal` do not.
    """
    meaning = _BUILT_IN.meaning(heading)
    telling = _WHEN.isdisjoint(meaning.words) and meaning.words[-1:] != ("no",)
    return meaning.sense is Sense.DENIED and meaning.bare and telling
