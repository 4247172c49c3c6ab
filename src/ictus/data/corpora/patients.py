"""Find each file's patient, by a table, a pattern, the sub-folders or the headers."""

import re
from collections.abc import Mapping
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.labels.folder_labels import FolderLabels
from ictus.data.labels.table.headings import FIRST_PATIENT_HEADINGS
from ictus.data.labels.text.meaning import LabelParser, Sense
from ictus.data.labels.text.vocabulary import fold
from ictus.data.notes import Notes, Topic, listed
from ictus.data.patient_names import is_placeholder, one_name_each, person_key
from ictus.data.settings import DatasetSettings
from ictus.data.signals.source import Source
from ictus.data.subsets import subsets_called

Owners = dict[Path, str | None]

_NAMES_A_PERSON = re.compile(r"(p|pt|pat|patient|sub|subj|subject|pn|chb)[-_ ]?[0-9]+[a-z]?", re.I)
_LEADS_A_NAME = re.compile(
    r"((?:pt|pat|patient|sub|subj|subject|pn|chb|p(?=[0-9]{2}))[-_ ]?[0-9]+)[-_ ]", re.I
)
_TUSZ_NAME = re.compile(r"([a-z0-9]+)_s[0-9]{3}_t[0-9]{3}")
_DATE = re.compile(
    r"(19[89]|20[0-3])[0-9]([-_. ]?(0[1-9]|1[0-2]|q[1-4])([-_. ]?[0-3][0-9])?)?"
    r"|[0-3][0-9][-_.][0-3][0-9][-_.](19|20)[0-9]{2}"
)
_MONTH = re.compile(
    r"([0-9]{2,4}[-_ ]?)?(jan(uary?)?|feb(ruary?)?|mar(ch|z)?|apr(il)?|ma[yi]|jun[ei]?|jul[yi]?|"
    r"aug(ust)?|sep(t|tember)?|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?)([-_ ]?[0-9]{2,4})?"
)
_COUNTED = re.compile(
    "batch|site|centre|center|hospital|clinic|ward|cohort|group|class|part|fold|split|set|export|"
    "day|night|week|month|year|session|ses|visit|run|tcp|disk|train|test|val"
)
_SORTING = re.compile(
    "edfs?|bdf|eegs?|data|dataset|raw|files?|recordings?|records?|signals?|exports|originals?|"
    "clean(ed)?|(pre)?processed|filtered|all|new|old|misc|other|done|todo|(un)?annotated|study|"
    "(un)?labell?ed|n?icu|emu|scalp|routine|ambulatory|(ab)?normal(es?|s)?|healthy|controls?|"
    "patients|patienten|subjects|cases|(no|non)?epilep(sy|tic|sie|sia)|pos(itive)?|neg(ative)?|"
    "yes|non?|with(out)?|mit|ohne|avec|sans|con|sin|and|adults?|children|neonates|pa?ediatric|"
    "male|female|ar|le|gesund|kontrollen?|controles?|temoins?|sains?|sanos?"
)


def find_patients(
    files: Mapping[Path, Source],
    labels: FolderLabels,
    settings: DatasetSettings,
    notes: Notes,
) -> Owners:
    """Return each file's patient, or None where nothing says."""
    root, origin = labels.root, settings.patient_from
    stated = {p: row.patient for p, row in labels.found.items() if row.patient and p in files}
    owners: Owners
    if settings.patient_pattern:
        owners = {path: _matched(settings.patient_pattern, path, root) for path in files}
    elif origin == "none":
        return dict.fromkeys(files)
    elif origin == "auto":
        hints = _hints(files, root, Notes() if stated else notes, sure=len(stated) < len(files))
        owners = _with_table(stated, hints)
        if stated and settings.name == "edf" and not settings.columns.patient:
            owners = _under_first_names(owners, files, labels)
    else:
        folders = _by_folder(files, root) if origin == "folder" else {}
        owners = {
            path: {
                "table": stated.get(path),
                "header": file.patient_code,
                "folder": folders.get(path)
                or next(iter(path.parent.relative_to(root).parts), None),
            }[origin]
            for path, file in files.items()
        }
        if not any(owners.values()):
            raise IctusError(f"dataset.patient_from: no {origin} names a patient. Choose another.")
    return _spelt_once(owners, [n for n in stated.values() if n in owners.values()], notes)


def _under_first_names(
    owners: Owners, files: Mapping[Path, Source], labels: FolderLabels
) -> Owners:
    """Return the top folders' names, if they group files as a column of unusual heading does.

    Stored launches of `dataset=edf` know their patients by those names.
    """
    if labels.patient_heading in (None, *FIRST_PATIENT_HEADINGS):
        return owners
    plain: Owners = {
        path: next(iter(path.parent.relative_to(labels.root).parts), file.patient_code)
        for path, file in files.items()
    }
    pairs = {(owners[path], plain[path]) for path in files}
    alike = len(pairs) == len(set(owners.values())) == len(set(plain.values()))
    return plain if alike and None not in plain.values() else owners


def _matched(pattern: str, path: Path, root: Path) -> str:
    inner = path.relative_to(root).as_posix()
    found = re.search(pattern, inner)
    if not found or not (name := found[1] if found.re.groups else found[0]):
        raise IctusError(f"dataset.patient_pattern finds no patient in {inner}. Mend the pattern.")
    return name


def _with_table(stated: Mapping[Path, str], hints: Owners) -> Owners:
    """Return each file's patient. One that the table leaves out goes with its folder or code."""
    known: dict[str | None, set[str]] = {}
    for path, patient in stated.items():
        known.setdefault(hints[path], set()).add(patient)
    owners: Owners = {}
    for path, hint in hints.items():
        candidates = known.get(hint, {hint}) if hint else set()
        owners[path] = stated.get(path, next(iter(candidates)) if len(candidates) == 1 else None)
    return owners


def _hints(files: Mapping[Path, Source], root: Path, notes: Notes, *, sure: bool) -> Owners:
    """Guess patients by sub-folder, or else by header code. If `sure`, those must agree."""
    folders, codes = _by_folder(files, root), _by_header(files, notes)
    prefixes = {path: (m := _LEADS_A_NAME.match(path.name)) and m[1] for path in files}
    for evidence in (codes, prefixes):
        homes: dict[str, set[str]] = {}
        for path, code in evidence.items():
            if code and (folder := folders[path]):
                homes.setdefault(person_key(code), set()).add(person_key(folder))
        scattered = [code for code, names in homes.items() if len(names) > 1]
        if not scattered or len(homes) < 2:
            continue
        if evidence is codes and all(codes.values()):
            text = "the headers' codes recur across sub-folders, so those are no patients"
            notes.add(Topic.LEAKS, text)
            folders = dict.fromkeys(files)
        elif sure:
            raise IctusError(
                f"dataset.root: files of {scattered[0]} lie in the folders "
                f"{listed(sorted(homes[scattered[0]]))}, "
                "so those may not be patients. Say where patients come from with "
                "dataset.patient_from=folder, dataset.patient_from=header "
                "or dataset.patient_pattern."
            )
    hints = {path: folders[path] or codes[path] for path in files}
    if passed := sorted(
        {p.relative_to(root).parts[0] for p in files if not folders[p] and p.parent != root}
    ):
        text = "these folders are not taken for patients (see dataset.patient_from)"
        notes.add(Topic.LEAKS, text, items=passed)
    mixed: dict[str | None, set[str]] = {}
    for path, code in codes.items():
        mixed.setdefault(folders[path], set()).update([person_key(code)] if code else [])
    if shared := sorted(folder for folder, names in mixed.items() if folder and len(names) > 1):
        text = "one patient each, though the headers have several codes (see dataset.patient_from)"
        notes.add(Topic.LEAKS, text, shared)
    if guessed := sorted({hint for hint in hints.values() if hint}):
        text = "patients are named by sub-folder or by the header's code"
        notes.add(Topic.READING, text, items=guessed)
    return hints


def _by_folder(files: Mapping[Path, Source], root: Path) -> Owners:
    """Return each path's first folder that sorts by person, and not by subset, class or date."""
    paths = {path: path.parent.relative_to(root).parts for path in files}
    beside: dict[tuple[str, ...], set[str]] = {}
    for parts in paths.values():
        for depth, part in enumerate(parts):
            beside.setdefault(parts[:depth], set()).add(part)
    parser = LabelParser()
    sorting: set[tuple[str, ...]] = set()
    for parent, names in beside.items():
        sorting |= {(*parent, name) for name in _sorting_among(names, parser)}
    # One folder around all the subsets, as an archive unpacks to, is the corpus's and no one's.
    if (
        len(tops := beside.get((), ())) == 1
        and len(subsets_called(beside.get(top := (*tops,), ()))) > 1
        and any(len(parts) > 2 and parts[:3] not in sorting for parts in paths.values())
    ):
        sorting.add(top)
    owners: Owners = {}
    for path, parts in paths.items():
        personal = [part for depth, part in enumerate(parts, 1) if parts[:depth] not in sorting]
        tusz = _TUSZ_NAME.fullmatch(path.stem)
        named = (part for part in personal if _NAMES_A_PERSON.fullmatch(part))
        owners[path] = tusz[1] if tusz else next(named, personal[0] if personal else None)
    return owners


def _sorting_among(names: set[str], parser: LabelParser) -> set[str]:
    """Return those of the folders in one place that are no people."""
    if all(_DATE.fullmatch(name.lower()) for name in names):
        return names
    if len(names) > 1 and all(_MONTH.fullmatch(fold(name)) for name in names):
        return names
    unnumbered = {re.sub(r"^[0-9]{1,2}[-_. ]+", "", name) for name in names}
    if 1 < len(unnumbered) == len(names) and all(_sorts(name, parser) for name in unnumbered):
        return names  # as 00_epilepsy and 01_no_epilepsy
    found = {name for name in names if _sorts(name, parser)} | subsets_called(names).keys()
    return set() if found < names and found in ({"Val"}, {"Dev"}) else found


def _sorts(name: str, parser: LabelParser) -> bool:
    """Return whether a folder's name is that of a class, a batch or the like."""
    words = re.findall(r"[^\W\d_]{2,}", fold(name))
    # Control01 and adult_3 are people, where day1 and batch_3 are not.
    if not words or (re.search("[0-9]", name) and not _COUNTED.fullmatch(words[0])):
        return False
    meaning = parser.meaning(name)
    if meaning.bare and meaning.sense is not Sense.UNKNOWN and words != ["art"]:
        return True
    return all(
        _SORTING.fullmatch(word)
        or _COUNTED.fullmatch(word)
        or subsets_called([word])
        or parser.meaning(word).sense in (Sense.SEIZURE, Sense.DENIED)
        for word in words
    )


def _by_header(files: Mapping[Path, Source], notes: Notes) -> Owners:
    details: dict[str, set[str]] = {}
    for file in files.values():
        if file.patient_code:
            details.setdefault(file.patient_code, set()).add(file.patient_details)
    counted = any(code.lstrip("0") == "1" for code in details)
    # One code over different birth dates or names is no one's.
    placeholders = {
        code
        for code, names in details.items()
        if (is_placeholder(code) and not (counted and code.isdigit() and not int(code)))
        or (len(details) == 1 and _differ(names))
    }
    if placeholders:
        text = "these patient codes are taken for placeholders"
        notes.add(Topic.LEAKS, text, items=sorted(placeholders))
    return {p: None if f.patient_code in placeholders else f.patient_code for p, f in files.items()}


def _differ(details: set[str]) -> bool:
    columns = zip(*(text.casefold().split() for text in details), strict=False)
    return any(len(set(column) - {"x"}) > 1 for column in columns)


def note_same_people(names: Mapping[str, str], notes: Notes) -> None:
    """Note each name that counts as another."""
    if same := [
        f"{name} is the same person as {one}" for name, one in names.items() if name != one
    ]:
        notes.add(Topic.READING, "some patients have two names", items=same)


def _spelt_once(owners: Owners, preferred: list[str], notes: Notes) -> Owners:
    names = one_name_each([*preferred, *filter(None, owners.values())])
    note_same_people(names, notes)
    alike: dict[str, str] = {}
    for name in dict.fromkeys(names.values()):
        bare = re.sub(r"[\W_]+(?![0-9])|(?<![0-9])[\W_0]+", "", fold(name))
        if (other := alike.setdefault(bare, name)) != name:
            text = "they count as two patients; if they are one, spell them alike"
            notes.add(Topic.LEAKS, text, f"{other} and {name}")
    unknown = [path.name for path, patient in owners.items() if patient is None]
    if 0 < len(unknown) < len(owners):
        notes.add(
            Topic.LEAKS,
            "no patient is known; name one in the table, on a row without times if the file has "
            "no seizure",
            unknown,
        )
    return {path: name and names[name] for path, name in owners.items()}
