"""Which rows of a table are seizures, by its column of flags or of labels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ictus.base.errors import IctusError
from ictus.data.folders import listed
from ictus.data.labels.headings import NO_COLUMN, squashed
from ictus.data.labels.spreadsheet import Row, Table
from ictus.data.labels.vocabulary import NO, YES, fold
from ictus.data.labels.wording import Sense, Wording
from ictus.data.settings import Columns

# Headings over kinds of seizure, over any label, over sentences, and over remarks.
_KINDS = re.compile(r"(seizure|sz|anfalls?)?(type|typ|tipo|art|kind|classification)")
_LABELS = re.compile(
    r"(event|trial|annotation|marker)?(type|label|name|class|code)|event|category|annotation|marker"
    r"|value|tag|y|target|ereignis|evenement|evento|klasse|classe|etiqueta"
)
_PROSE = re.compile(r"(event)?(description|desc|text|finding|findings|beschreibung|descripcion)")
_REMARKS = re.compile(r".*(note|comment|remark|semiolog|bemerk|kommentar|observa|state|stage).*")
_ACCEPTING = re.compile(
    r"(is)?(confirmed|valid|verified|accepted|included?|keep|use|real|epileptic)"
)
_REJECTING = re.compile(r"(is)?(excluded?|rejected|reject|ignore|discard|false(alarm|positive))")
_SEIZURES = (Sense.SEIZURE, Sense.TYPE, Sense.VAGUE)
_NONE = (Sense.DENIED, Sense.OTHER, Sense.CALM)


@dataclass
class RowKinds:
    """Sorts the `rows` of `table` that have times."""

    table: Table
    rows: Sequence[Row]
    places: Mapping[str, int]
    named: Columns
    wording: Wording
    oddities: list[str] = field(default_factory=list)
    column: int | None = None
    """The one that labels the rows, if any."""
    _distinct: dict[int, set[str]] = field(default_factory=dict, init=False)

    def seizures(self) -> list[Row]:
        rows = self.rows
        flags = self._flag_columns()
        for column, wanted in flags.items():
            kept = [row for row in rows if self._flag(row, column) == wanted]
            if len(kept) < len(rows):
                self._note(
                    f"{len(rows) - len(kept)} rows are no seizures, by column {self._name(column)}"
                )
            rows = kept
        decided = "seizure" in self.places or any(self._flags_seizures(c) for c in flags)
        if decided and "type" not in self.places:
            return list(rows)
        self.rows = rows
        self.column = self.label_column(but=list(flags))
        if self.column is None:
            return list(rows)
        verdicts = self._verdicts(self.column)
        second = [c for c in self._free() if _rank(self.table.header[c]) < 2 and c != self.column]
        kept = [row for row in rows if verdicts[row.cells[self.column]]]
        denied = {
            id(row): row[c] for row in kept for c in second if self._sense(row[c]) is Sense.DENIED
        }
        dropped = {*denied.values(), *(text for text, counts in verdicts.items() if not counts)}
        if others := sorted(t[:40] for t in dropped if t and self._sense(t) is not Sense.CALM):
            self._note(f"not counted as seizures: {listed(others)}")
        counted = (text for text, counts in verdicts.items() if counts and text)
        if kinds := sorted(t[:40] for t in counted if self._sense(t) is not Sense.SEIZURE):
            self._note(f"rows of these types all count as seizures: {listed(kinds)}")
        return [row for row in kept if id(row) not in denied]

    def has_flags(self) -> bool:
        return any(map(self._flags_seizures, self._flag_columns()))

    def label_column(self, but: Sequence[int] = ()) -> int | None:
        """One that names seizures outright comes first, whatever its heading."""
        if "type" in self.places or self.named.type == NO_COLUMN:
            return self.places.get("type")
        ranked = sorted((_rank(self.table.header[c]), c) for c in self._free() if c not in but)
        for rank, column in ranked:
            meanings = [self.wording.meaning(text) for text in self._texts(column)]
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
                meaning = self.wording.meaning(text)
                artefact = meaning.words[:1] and meaning.words[0].startswith(("artif", "artef"))
                if meaning.bare and (
                    meaning.sense is Sense.DENIED or (artefact and len(meaning.words) == 1)
                ):
                    raise self._unsure(column, [text])
        return None

    def _verdicts(self, column: int) -> dict[str, bool]:
        rank = _rank(self.table.header[column])
        first = {row.cells[column]: row for row in reversed(self.rows)}
        senses = {
            text: self._sense(text if text.lower() == "none" else row[column])
            for text, row in first.items()
        }
        found = set(senses.values())
        unknown = sorted(text for text, sense in senses.items() if sense is Sense.UNKNOWN)
        outright = [
            self.wording.meaning(t) for t, sense in senses.items() if sense is Sense.SEIZURE
        ]
        blank = any(not first[text][column] for text in unknown)
        worded = [text for text in unknown if first[text][column]]
        if not unknown or not self.wording.built_in:
            unknown_counts = False
        elif (
            any(m.bare for m in outright)
            and worded
            and not blank
            and (rank or Sense.OTHER in found)
        ):
            unknown_counts = False  # a log, in which anything may be noted
        elif (
            Sense.OTHER in found
            or (outright and worded and rank)
            or (
                len(worded) > 1
                and found.isdisjoint(_SEIZURES)
                and (rank == 1 or self._coded(column, worded))
            )
            or (outright and worded and squashed(self.table.header[column]) == "type")
        ):
            raise self._unsure(column, unknown)
        else:
            unknown_counts = True  # a list of seizures, with a lab's own names for their kinds
        return {
            text: self.wording.counts_doubtful(first[text].where, text)
            if sense is Sense.DOUBTFUL
            else sense in _SEIZURES or (sense is Sense.UNKNOWN and unknown_counts)
            for text, sense in senses.items()
        }

    def _coded(self, column: int, texts: Sequence[str]) -> bool:
        """Numbers may stand for any event, unless the heading calls them kinds of seizure."""
        return self._sense(self.table.header[column]) is not Sense.SEIZURE and all(
            re.fullmatch(r"[-0-9.]+", text) for text in texts
        )

    def _flag_columns(self) -> dict[int, bool]:
        """Each column of yes and no, with the answer that keeps a row."""
        if "seizure" in self.places or self.named.seizure == NO_COLUMN:
            return {self.places["seizure"]: True} if "seizure" in self.places else {}
        flags = {}
        for column in self._free() + [c for role, c in self.places.items() if role == "type"]:
            heading, answers = self.table.header[column], {fold(t) for t in self._texts(column)}
            flagging = self._flags_seizures(column) and self.wording.built_in
            if (
                flagging
                and answers & NO
                and answers & YES
                and not answers <= YES | NO
                and _rank(heading) > 2
                and len(answers) < len(self.rows)
            ):
                flags[column] = True  # and the odd answer is refused with its line
            elif not answers or not answers <= YES | NO:
                continue
            elif flagging or _ACCEPTING.fullmatch(squashed(heading)):
                flags[column] = True
            elif _REJECTING.fullmatch(squashed(heading)) or self._sense(heading) is Sense.DENIED:
                flags[column] = False
        if not any(map(self._flags_seizures, flags)):
            for column in self._free():
                answers = {fold(text) for text in self._texts(column)}
                if (
                    answers & YES
                    and answers <= YES | NO
                    and re.match("(is)?art[ie]fa", squashed(self.table.header[column]))
                ):
                    raise IctusError(
                        f"{self.table.where}: the rows flagged in column {self._name(column)} may "
                        "or may not be seizures. Remove them, or count them with "
                        "dataset.columns.seizure=none."
                    )
        return flags

    def _flags_seizures(self, column: int) -> bool:
        heading = self.table.header[column]
        words = set(Wording().meaning(heading.replace("?", "")).words)
        counting = "#" in heading or (
            words & {"no", "nr", "n", "num", "number", "id", "index", "count"}
            and not words & {"y", "yes"}
        )
        names = Wording().meaning(re.sub(r"\(.*|\?|^is(?=s)", "", heading)).sense is Sense.SEIZURE
        return column == self.places.get("type") or _rank(heading) < 2 or (names and not counting)

    def _flag(self, row: Row, column: int) -> bool:
        answer = fold(row[column])
        # Where nothing says no, a blank does.
        if answer in YES | NO or (not answer and self._ticked(column)):
            return answer in YES
        raise IctusError(
            f"{row.where}: {self._name(column)} is {row[column][:40]!r}, neither yes nor no. "
            "Write 1 or 0, or pass over the column with dataset.columns.seizure=none."
        )

    def _ticked(self, column: int) -> bool:
        return NO.isdisjoint(map(fold, self._texts(column)))

    def _free(self) -> list[int]:
        return [c for c in range(len(self.table.header)) if c not in self.places.values()]

    def _texts(self, column: int) -> set[str]:
        if column not in self._distinct:
            self._distinct[column] = {row[column] for row in self.rows} - {""}
        return self._distinct[column]

    def _sense(self, text: str) -> Sense:
        return self.wording.meaning(text).sense

    def _name(self, column: int) -> str:
        return repr(self.table.header[column][:40])

    def _note(self, text: str) -> None:
        self.oddities.append(f"{self.table.where.rpartition('/')[2]}: {text}")

    def _unsure(self, column: int, texts: Sequence[str]) -> IctusError:
        return IctusError(
            f"{self.table.where}: in column {self._name(column)}, rows labelled "
            f"{listed([repr(text[:40]) for text in texts])} may or may not be seizures. Name the "
            "labels that are in dataset.seizure_words, or count every row with "
            "dataset.columns.type=none."
        )


def _rank(heading: str) -> int:
    """0 for kinds, 1 for labels, 2 for sentences, 3 for an unknown heading and 4 for remarks."""
    name = squashed(heading)
    known = [bool(pattern.fullmatch(name)) for pattern in (_KINDS, _LABELS, _PROSE)]
    return known.index(True) if any(known) else 3 + bool(_REMARKS.fullmatch(name))
