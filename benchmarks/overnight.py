"""Time a sweep at CHB-MIT's shape beside the first release, and a trial at ten times the hours.

`python -m benchmarks.overnight [sweep] [growth]` runs either part alone.
"""

import csv
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import edfio
import numpy as np

from benchmarks.measure import ICTUS, machine, markdown, measure
from ictus.data.channels import DOUBLE_BANANA

RELEASE = "b28c09b"
RATE_HZ, HOUR_S, SEIZURE_S = 256, 3600, 45
RECIPE = ["name=run", "dataset=edf", "features=spectrum", "split=leave_one_patient_out"]
SEARCH = ["search=sdae_vote", "search.trials=4"]
BYTES_AN_HOUR = 70e6  # the EDF and its cached features


def write_corpus(root, patients, hours):
    """Write one file an hour, with a seizure in every fourth, and return the overrides.

    The background is pink noise, cut from one long piece. Patients differ in its size, and in the
    rate, size and channels of their seizures, which fade in and out.
    """
    root.mkdir()
    rng, table = np.random.default_rng(0), ["file,onset,duration,patient"]
    channels, samples = len(DOUBLE_BANANA), HOUR_S * RATE_HZ
    spectrum = np.fft.rfft(rng.standard_normal((channels, 1 << 21), np.float32))
    noise = np.fft.irfft(
        spectrum / np.sqrt(np.fft.rfftfreq(1 << 21, 1 / RATE_HZ).clip(1), dtype="f4")
    )
    noise *= 200 / noise.std()  # in tenths of a µV
    time_s = np.arange(SEIZURE_S * RATE_HZ) / RATE_HZ
    envelope = (np.minimum(time_s, SEIZURE_S - time_s) / 3).clip(max=1)
    for patient in range(patients):
        background = (rng.permutation(noise) * np.float32(rng.uniform(0.8, 1.25))).astype(np.int16)
        rhythm = rng.uniform(500, 900) * envelope * np.sin(2 * np.pi * rng.uniform(3, 7) * time_s)
        focus = rng.permutation(channels)[: rng.integers(8, 15)]
        for hour in range(hours // patients):
            name, start = (
                f"p{patient:02d}_{hour:02d}.edf",
                rng.integers(background.shape[1] - samples),
            )
            digital = background[:, start : start + samples].copy()
            if hour % 4:
                table.append(f"{name},,,p{patient:02d}")
            else:
                onset = int(rng.integers(300, 3000))
                digital[focus, onset * RATE_HZ : (onset + SEIZURE_S) * RATE_HZ] += rhythm.astype(
                    "i2"
                )
                table.append(f"{name},{onset},{SEIZURE_S},p{patient:02d}")
            _write_edf(root / name, digital)
    (root / "seizures.csv").write_text("\n".join(table))
    return [f"dataset.root={root}", f"dataset.annotations={root / 'seizures.csv'}"]


def _write_edf(path, digital):
    unit = {"physical_dimension": "uV", "physical_range": (-3276.8, 3276.7)}
    pairs = zip(digital, DOUBLE_BANANA, strict=True)
    signals = [edfio.EdfSignal.from_digital(x, RATE_HZ, label=name, **unit) for x, name in pairs]
    edfio.Edf(signals).write(path)


def released_source(scratch):
    """Unpack the release to compare with, and return its source folder."""
    project = Path(__file__).parent.parent
    archive = scratch / "released.tar"
    subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=project, check=True)
    shutil.unpack_archive(archive, scratch / "released")
    return scratch / "released" / "src"


def run(folder, words, source=None):
    """Return the command's cost, and the test balanced accuracy of its winner."""
    cost = measure([*ICTUS, *words], folder, source=source)
    with (folder / "multirun/run/results.csv").open() as file:
        (found,) = filter(None, (row["test/balanced_accuracy"] for row in csv.DictReader(file)))
    shutil.rmtree(folder)
    print(f"{folder.name}: {_cells(cost)}, {found}", file=sys.stderr, flush=True)
    return cost, float(found)


def _cells(cost):
    return [f"{cost.seconds:.0f}", f"{cost.cpu_seconds:.0f}", f"{cost.peak_mb:.0f}"]


def against_release(scratch, small):
    """Return a table of the same sweep under the release and under today's code."""
    words = ["sweep", *RECIPE, *small, *SEARCH]
    versions = {RELEASE: run(scratch / "before", words, released_source(scratch))}
    versions["now"] = run(scratch / "now", words)
    rows = [
        [name, *_cells(cost), f"{versions[RELEASE][0].seconds / cost.seconds:.1f}×", f"{found:.3f}"]
        for name, (cost, found) in versions.items()
    ]
    header = ["Seconds", "CPU seconds", "Peak MB", "Speed", "Test balanced accuracy"]
    return markdown(["4 trials, 48 hours", *header], rows)


def growth(scratch, small):
    """Return a table of one trial's cost on 48 and on 480 hours."""
    rows, first = [], None
    for patients, hours in ((12, 48), (24, 480)):
        data = small if hours == 48 else write_corpus(scratch / "large", patients, hours)
        cost, found = run(scratch / f"{hours}-hours", ["train", *RECIPE, *data])
        each = cost.seconds / patients / hours
        first = first or each
        rows.append(
            [hours, patients, *_cells(cost), f"{each:.3f} ({each / first:.2f}×)", f"{found:.3f}"]
        )
    header = ["Seconds", "CPU seconds", "Peak MB", "Seconds a fold and hour"]
    return markdown(["Hours", "Folds", *header, "Test balanced accuracy"], rows)


def main():
    """Run the chosen parts, and print their tables."""
    parts = {"sweep": against_release, "growth": growth}
    chosen = sys.argv[1:] or list(parts)
    with tempfile.TemporaryDirectory() as name:
        hours = 48 + 480 if "growth" in chosen else 48
        needed = BYTES_AN_HOUR * hours + 3e9
        if shutil.disk_usage(name).free < needed:
            sys.exit(f"This needs {needed / 1e9:.0f} GB in {name}. Set TMPDIR to a larger disk.")
        small = write_corpus(Path(name) / "small", 12, 48)
        print(machine())
        for part in chosen:
            print(f"\n{parts[part](Path(name), small)}", flush=True)


if __name__ == "__main__":
    main()
