"""Store a launch's labels and patients, so that it can resume after their reading has changed."""

from contextlib import suppress
from pathlib import Path

from ictus.base.cache import content_hash
from ictus.base.errors import IctusError
from ictus.base.files import read_json, write_json
from ictus.base.record import read_record
from ictus.data.corpora.loading import rebuild_corpus
from ictus.data.recording import Corpus
from ictus.data.resolved import FORMAT, ResolvedFile, ResolvedLabels
from ictus.data.settings import DatasetSettings


def labels_path(folder: Path, fingerprint: str) -> Path:
    """Return where a launch keeps the labels of the corpus with this fingerprint."""
    return folder / "labels" / f"{Path(fingerprint).name}.json"


def store_labels(folder: Path, corpus: Corpus) -> None:
    """Store a corpus's labels once. Only a corpus of signal files has any to store."""
    path = labels_path(folder, corpus.fingerprint)
    if corpus.resolved and not path.exists():
        write_json(path, corpus.resolved.model_dump(mode="json"))


def read_labels(path: Path) -> ResolvedLabels:
    """Read stored labels, and refuse a format that this version does not know."""
    stored = read_json(path)
    if (
        isinstance(stored, dict)
        and isinstance(stored.get("format"), int)
        and stored["format"] > FORMAT
    ):
        raise IctusError(f"{path} was written by a newer ictus. Upgrade ictus to open it.")
    return read_record(ResolvedLabels, path)


def corpus_as_stored(path: Path, settings: DatasetSettings, today: Corpus | IctusError) -> Corpus:
    """Return the corpus with the labels at `path`, whatever `today`'s reading of them gave.

    If the signals themselves have changed, today's corpus is returned, and its fingerprint tells.
    """
    stored = read_labels(path)
    if isinstance(today, IctusError) or not today.resolved or today.resolved.files != stored.files:
        with suppress(IctusError):
            if (corpus := rebuild_corpus(settings, stored)).fingerprint == path.stem:
                return corpus
    if isinstance(today, IctusError):
        raise today
    return today


def were_edited(stored: ResolvedLabels, root: Path, today: Corpus | IctusError) -> bool:
    """Return whether the user's files have changed, and not just the way ictus reads them."""
    if isinstance(today, Corpus) and today.resolved:
        now = today.resolved
        same_signals = {f.path for f in now.files} == {f.path for f in stored.files}
        return not same_signals or set(now.label_files.values()) != set(stored.label_files.values())
    paths = {root / name: checksum for name, checksum in stored.label_files.items()}
    return any(not path.is_file() or content_hash(path) != was for path, was in paths.items())


def describe_difference(stored: Corpus, today: Corpus | IctusError) -> str:
    """Say in a few words how today's reading differs. An empty text means that it does not."""
    if isinstance(today, IctusError):
        return f"they are now refused: {str(today).partition('. ')[0]}"
    if not (stored.resolved and today.resolved):
        return "" if stored.fingerprint == today.fingerprint else "the windows differ"
    before, now = ({f.path: f for f in c.files} for c in (stored.resolved, today.resolved))
    changed = [path for path in before | now if before.get(path) != now.get(path)]
    if not changed:
        return ""
    more = f", and {len(changed) - 1} more files differ" if len(changed) > 1 else ""
    return f"{changed[0]} {_change(before.get(changed[0]), now.get(changed[0]))}{more}"


def _change(before: ResolvedFile | None, now: ResolvedFile | None) -> str:
    if before is None or now is None:
        return "is new" if now else "is gone"
    if len(before.seizures) != len(now.seizures):
        return f"now has {len(now.seizures)} seizures instead of {len(before.seizures)}"
    if before.seizures != now.seizures:
        return "now has other seizure times"
    if before.patient != now.patient:
        return f"now belongs to {now.patient} instead of {before.patient}"
    return "now has another start, subset, gap or bad channel"
