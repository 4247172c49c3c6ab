"""Tell from its heading what a table's column holds."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ictus.base.errors import IctusError
from ictus.data.labels.table.spreadsheet import Table
from ictus.data.labels.text.vocabulary import fold
from ictus.data.notes import listed
from ictus.data.settings import Columns

NO_COLUMN = "none"
TIME_ROLES = ("onset", "duration", "end")
FIRST_PATIENT_HEADINGS = ("patient", "patientid", "subject", "subjectid", "participantid")

_UNITS = {
    "s": r"s|secs?|seconds?|sek|sekunden|secondes|segundos|hh?:mm:ss",
    "mm:ss": r"mm?:ss|min:sec",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "min": r"mins?|minutes?|minuten",
    "samples": r"samples?|smp|sample index|idx",
}
_UNIT = re.compile(
    r"[\s_(\[/]+(?:in )?(?:{})[)\]]?$".format("|".join(f"({unit})" for unit in _UNITS.values()))
)
_OF = r"(?:seizure|sz|seiz|event|ictal|eeg|electrographic|anfalls?|crise|crisis|t|time|clock|"
_OF += r"elapsed|rel|relative|abs|absolute|date|of|de|la|du|del|heure|hora|day|at|stamp|zeit){0,4}"
_PERSON = (
    "(?:patient|patienten|patientin|pat|pt|subject|subj|sub|participant|person|paciente|paziente|"
    "pacjent|pacient|hasta|proband|volunteer|sujet|sujeto|soggetto|individual|infant|neonate|baby|child|animal|пациент|患者)"
)
_NUMBER = (
    "(?:id|uid|uuid|no|n|nr|num|number|numero|nummer|code|codigo|kod|name|nom|nombre|identifier|"
    "key|ref|reference|label|idx|index|initials|pseudonym|alias|hash|mrn|surname|kennung){1,2}"
)
_STUDY = "(?:anon(?:ym(?:ous|i[sz]ed))?|pseudo|deid(?:entified)?|study|research|u|unique|emu|eeg)"
_FILE = "(?:file|edf|eeg|recording|record|rec|datei|fichier|archivo|arquivo|bestand|aufnahme|файл)"

# For each role, its headings from the surest down. They are compared without case or punctuation.
_ROLES = {
    "file": (
        *("file", "filename", "recording", "path", "edf"),
        rf"{_FILE}(?:file)?(?:name|path)?|fname|(?:nom|nombre|nome)(?:d[eu]l?)?{_FILE}",
        rf"{_FILE}{_NUMBER}",
    ),
    "onset": (
        *("onset", "start", "onsettime", "starttime"),
        rf"{_OF}(?:onset|start|begin|beginn|anfang|debut|inicio|inizio|начало|開始|开始){_OF}",
        "from|von|time|timestamp|zeit|uhrzeit|latency|datetime|clock(?:time)?|timeofday|tmin|t0",
        "(?:seizure|sz|event)time",
    ),
    "duration": (
        "duration",
        rf"{_OF}(?:duration|dur|dauer|duree|duracion|duracao|durata|duur|длительность){_OF}",
        "(?:seizure|sz|event)?(?:length|len)",
    ),
    "end": (
        *("end", "stop", "endtime", "stoptime", "offset"),
        rf"{_OF}(?:end|stop|offset|finish|ende|fin|fine|fim|einde|конец|終了|结束){_OF}",
        "to|until|bis|tmax|t1",
    ),
    "patient": (
        *FIRST_PATIENT_HEADINGS,
        rf"{_STUDY}?{_PERSON}{_STUDY}?(?:{_NUMBER})?|{_NUMBER}(?:d[eiuo]l?)?{_PERSON}",
        rf"mrn|pid|pseudonym|(?:hospital|nhs|medicalrecord|chart|anon|research){_NUMBER}",
        rf"(?:case|dog|rat|mouse)(?:{_NUMBER})?",
    ),
    "date": ("(?:seizure|onset|start|event)?(?:date|datum|fecha)",),
    "began": ("(?:recording|record|rec|file|registration)(?:start|begin)(?:time)?",),
}

_ONSET = re.compile("|".join(_ROLES["onset"]))
_EPOCH = "(?:window|win|epoch|segment|seg|interval)"
_OF_EPOCHS = {
    "onset": re.compile(rf"{_EPOCH}(?:start|onset|begin)(?:time)?|first"),
    "end": re.compile(rf"{_EPOCH}(?:end|stop)(?:time)?|last"),
}
"""These count only in a table that has no other onset."""

_COUNT = re.compile(
    r"(?:total)?(?:n|no|nr|nb|num|number|count|total|anzahl|nombre)(?:of|de|der)?"
    r"(?:seizures|szs?|anfalle|crises|events)(?:infile|perfile)?"
    r"|(?:seizures?|szs?)(?:count|total)|seizures(?:n|no|num|number|infile)?"
)

# Headings over kinds of seizure, over any label, over sentences, and over remarks.
_KINDS = re.compile(r"(seizure|sz|anfalls?)?(type|typ|tipo|art|kind|classification)")
_LABELS = re.compile(
    r"(event|trial|annotation|marker)?(type|label|name|class|code)|event|category|annotation|marker"
    r"|value|tag|y|target|ereignis|evenement|evento|klasse|classe|etiqueta"
)
_PROSE = re.compile(r"(event)?(description|desc|text|finding|findings|beschreibung|descripcion)")
_REMARKS = re.compile(r".*(note|comment|remark|semiolog|bemerk|kommentar|observa|state|stage).*")


@lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """Reduce a heading to its letters and digits, without its unit."""
    text = re.sub(r"\([^()]*\)$|\[[^\[\]]*\]$", "", _UNIT.sub("", fold(heading[:60])))
    return re.sub(r"[\W_]", "", text.replace("º", "").replace("°", ""))


def unit_in(heading: str) -> str | None:
    """Return `s`, `mm:ss`, `ms`, `min` or `samples`, if the heading names a unit."""
    found = _UNIT.search(fold(heading[:60]))
    return list(_UNITS)[found.lastindex - 1] if found and found.lastindex else None


def is_untitled(heading: str) -> bool:
    """Return whether a heading is empty, or one that pandas, R or Excel made up."""
    return bool(re.fullmatch(r"(?:unnamed|column|var|[vx])?[0-9]*", heading_key(heading)))


def is_count(heading: str) -> bool:
    """Return whether a heading is that of a number of seizures, and not of one seizure's number."""
    return bool(_COUNT.fullmatch(heading_key(heading.replace("#", " n "))))


def label_rank(heading: str) -> int:
    """Rank a heading by how surely its column holds labels.

    It is 0 for kinds of seizure, 1 for labels, 2 for sentences, 3 if unknown and 4 for remarks.
    """
    name = heading_key(heading)
    known = [bool(pattern.fullmatch(name)) for pattern in (_KINDS, _LABELS, _PROSE)]
    if any(known):
        return known.index(True)
    return 4 if _REMARKS.fullmatch(name) else 3


def candidates(header: Sequence[str], role: str, named: Columns) -> list[int]:
    """Return the columns that fit `role` best."""
    if (name := getattr(named, role, None)) is not None:
        exact = [i for i, cell in enumerate(header) if fold(cell) == fold(name)]
        return exact or [
            i for i, cell in enumerate(header) if heading_key(cell) == heading_key(name) != ""
        ]
    taken = {fold(name) for name in vars(named).values() if name is not None}
    for pattern in _ROLES.get(role, ()):
        found = [
            i for i, cell in enumerate(header[:200]) if re.fullmatch(pattern, heading_key(cell))
        ]
        if found := [i for i in found if fold(header[i]) not in taken]:
            return found
    if role in _OF_EPOCHS and not _has_onset(header):
        return [
            i
            for i, cell in enumerate(header[:200])
            if _OF_EPOCHS[role].fullmatch(heading_key(cell))
        ]
    return []


def _has_onset(header: Sequence[str]) -> bool:
    return any(_ONSET.fullmatch(heading_key(cell)) for cell in header[:200])


def find_columns(table: Table, named: Columns) -> dict[str, int]:
    """Return the column of each role that the table has."""
    places = {}
    for role in dict.fromkeys([*_ROLES, *Columns.model_fields]):
        found, name = candidates(table.header, role, named), getattr(named, role, None)
        if name not in (None, NO_COLUMN) and not found:
            raise IctusError(
                f"dataset.columns.{role}: {table.where} has no column {name}. "
                f"Choose from {listed([cell for cell in table.header if cell], 30)}."
            )
        spellings = {heading_key(table.header[index]) for index in found}
        if role == "patient" and len(spellings) == len(found):
            # Of a code and a name, the one with fewer people cannot leak.
            found = sorted(
                found, key=lambda i: len({row[i] for row in table.rows if row[i]}) or 1e9
            )[:1]
        if role in TIME_ROLES and len(found) > 1:
            found = (
                [i for i in found if unit_in(table.header[i]) == "s" and ":" not in table.header[i]]
                or [i for i in found if unit_in(table.header[i]) != "samples"]
                or found
            )
        if len(found) > 1 and role != "began":
            raise IctusError(
                f"{table.where} has two columns called {role} "
                f"({listed([table.header[index] for index in found])}). "
                f"Remove one, or name one in dataset.columns.{role}."
            )
        if found:
            places[role] = found[0]
    if len(set(places.values())) < len(places):
        raise IctusError(
            f"dataset.columns gives two roles to one column of {table.where}. Mend it."
        )
    return places
