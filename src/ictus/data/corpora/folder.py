"""A lab's own folder of EDF, EDF+ or BDF files."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from ictus.base.errors import IctusError
from ictus.data.corpora.assembly import Entry, Gathered, assemble, with_header_times
from ictus.data.folders import chosen_patients, find_files, listed, root_of
from ictus.data.labels.edf_annotations import seizure_marks
from ictus.data.labels.seizure_table import Annotated, read_annotation_table
from ictus.data.recording import Corpus
from ictus.data.settings import DatasetSettings
from ictus.data.signals.edf_header import SUFFIXES, EdfFile, read_header


def load(settings: DatasetSettings) -> Corpus:
    return assemble(settings, gather(settings))


def gather(settings: DatasetSettings) -> Gathered:
    root = root_of(settings, "a folder of EDF or BDF files")
    paths = find_files(root, SUFFIXES)
    if not paths:
        raise IctusError(
            f"dataset.root: {root} holds no .edf or .bdf files. Name a folder that does."
        )
    oddities: list[str] = []
    table: dict[Path, Annotated] = {}
    source = _table_path(settings.annotations, root) if settings.annotations else table_in(root)
    if source:
        table = read_annotation_table(source, root, paths)
        if unlisted := [path.name for path in paths if path not in table]:
            oddities.append(f"not in the table, so counted as seizure-free: {listed(unlisted)}")
        if kinds := {kind for row in table.values() for kind in row.kinds if kind}:
            oddities.append(f"rows of these types all count as seizures: {listed(sorted(kinds))}")
    elif tables := [path.name for path in root.glob("*.[cCtT][sS][vV]")]:
        oddities.append(f"{listed(sorted(tables))} is not read unless dataset.annotations names it")
    files = {path: read_header(path) for path in paths}
    patients = _patients(root, files, table, oddities)
    kept = chosen_patients(patients.values(), settings.patients)
    entries = []
    for path, name in _names(root, paths).items():
        if patients[path] not in kept:
            continue
        marks = table.get(path, Annotated()).marks
        if not source:
            marks, others = seizure_marks(files[path], settings.seizure_words)
            if others:
                oddities.append(f"{path.name}: not counted as seizures: {listed(sorted(others))}")
        entries.append(Entry(files[path], name, patients[path], marks))
    return Gathered(with_header_times(entries), oddities)


def table_in(root: Path) -> Path | None:
    """The table that is read without being named."""
    return next((p for p in sorted(root.iterdir()) if p.name.lower() == "seizures.csv"), None)


def _table_path(annotations: str, root: Path) -> Path:
    given = Path(annotations).expanduser()
    for path in (given, root / given):
        if path.is_file():
            return path
    raise IctusError(
        f"dataset.annotations: there is no file {given}. Give the table's path, "
        "from the working folder or from dataset.root."
    )


def _names(root: Path, paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's stem, led by its folders where stems repeat."""
    stems = Counter(path.stem.casefold() for path in paths)
    owners: dict[str, Path] = {}
    names = {}
    for path in paths:
        folders = path.parent.relative_to(root).parts if stems[path.stem.casefold()] > 1 else ()
        names[path] = "_".join((*folders, path.stem))
        if (other := owners.setdefault(names[path].casefold(), path)) != path:
            raise IctusError(f"{other} and {path} would both be called {names[path]}. Rename one.")
    return names


def _patients(
    root: Path, files: Mapping[Path, EdfFile], table: Mapping[Path, Annotated], oddities: list[str]
) -> dict[Path, str | None]:
    """Each file's patient: by the table, or else by sub-folder, or else by EDF+ patient code."""
    hints = {
        path: next(iter(path.parent.relative_to(root).parts), file.patient_code)
        for path, file in files.items()
    }
    stated = {path: row.patient for path, row in table.items() if row.patient}
    patients = dict(hints)
    if stated:
        # A file that the table leaves out goes with the listed files of its folder or code.
        owners: dict[str | None, set[str]] = {}
        for path, patient in stated.items():
            owners.setdefault(hints[path], set()).add(patient)
        for path, hint in hints.items():
            candidates = owners.get(hint, {hint}) if hint else set()
            inferred = next(iter(candidates)) if len(candidates) == 1 else None
            patients[path] = stated.get(path, inferred)
    elif guessed := sorted({hint for hint in hints.values() if hint}):
        oddities.append(f"patients are named by sub-folder or EDF+ code: {listed(guessed)}")
    unknown = [path.name for path, patient in patients.items() if patient is None]
    if 0 < len(unknown) < len(patients):
        oddities.append(
            f"no patient is known for {listed(unknown)}; name one in the table, "
            "on a row without times if the file has no seizure"
        )
    return patients
