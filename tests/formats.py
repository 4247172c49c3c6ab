"""One signal in each format that ictus reads through MNE.

pybv, eeglabio, SciPy and MNE write theirs. No library writes Persyst's or Nihon Kohden's, so those
follow the layouts that MNE's readers describe. Signals are in µV; `notes` are annotations.
"""

import struct
from datetime import UTC, datetime

import numpy as np
from scipy.io import savemat

START = datetime(2021, 3, 4, 22, 58, tzinfo=UTC)
STEP = 6399.902 / 65535
"""The µV of one step of Nihon Kohden's converter, which every format can hold."""


def on_steps(signal):
    return np.round(signal / STEP) * STEP


def edf(stem, signal, labels, rate_hz, notes=()):
    import edfio

    signals = [
        edfio.EdfSignal(
            row, rate_hz, label=label, physical_dimension="uV", physical_range=(-3200, 3199.902)
        )
        for row, label in zip(signal, labels, strict=True)
    ]
    annotations = [edfio.EdfAnnotation(*note) for note in notes]
    edfio.Edf(signals, starttime=START.time(), annotations=annotations).write(
        path := stem.with_suffix(".edf")
    )
    return path


def brainvision(stem, signal, labels, rate_hz, notes=(), **keys):
    import pybv

    events = [
        {
            "onset": round(at * rate_hz),
            "duration": max(1, round(length * rate_hz)),
            "description": text,
            "type": "Comment",
        }
        for at, length, text in notes
    ]
    pybv.write_brainvision(
        data=signal * 1e-6,
        sfreq=rate_hz,
        ch_names=list(labels),
        fname_base=stem.name,
        folder_out=stem.parent,
        events=events or None,
        meas_date=START,
        **keys,
    )
    return stem.with_suffix(".vhdr")


def brainvision_millivolts(stem, signal, labels, rate_hz, notes=()):
    return brainvision(stem, signal, labels, rate_hz, notes, unit="mV", resolution=1e-4)


def eeglab(stem, signal, labels, rate_hz, notes=()):
    from eeglabio.raw import export_set

    onsets, lengths, texts = zip(*notes, strict=True) if notes else ((), (), ())
    events = [list(texts), np.array(onsets, float), np.array(lengths, float)] if notes else None
    path = stem.with_suffix(".set")
    export_set(str(path), signal * 1e-6, rate_hz, list(labels), annotations=events)
    return path


def eeglab_compressed(stem, signal, labels, rate_hz, notes=(), data=None):
    """As MATLAB saves it: one compressed struct."""
    events = [(text, at * rate_hz + 1, length * rate_hz) for at, length, text in notes]
    struct = {
        "nbchan": float(len(labels)),
        "trials": 1.0,
        "pnts": float(signal.shape[1]),
        "srate": float(rate_hz),
        "xmin": 0.0,
        "data": data or signal.astype("f4"),
        "chanlocs": np.array([(label,) for label in labels], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")]),
    }
    savemat(path := stem.with_suffix(".set"), {"EEG": struct}, do_compression=True)
    return path


def eeglab_pair(stem, signal, labels, rate_hz, notes=()):
    signal.T.astype("<f4").tofile(stem.with_suffix(".fdt"))
    return eeglab_compressed(stem, signal, labels, rate_hz, notes, f"{stem.name}.fdt")


def as_raw(signal, labels, rate_hz, notes=(), kinds="eeg"):
    import mne

    info = mne.create_info(list(labels), rate_hz, kinds)
    raw = mne.io.RawArray(signal * 1e-6, info, first_samp=1000, verbose="error")
    raw.set_meas_date(START.timestamp() - 1000 / rate_hz)
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)) if notes else None)


def fif(stem, signal, labels, rate_hz, notes=()):
    as_raw(signal, labels, rate_hz, notes).save(path := stem.with_suffix(".fif"), verbose="error")
    return path


def persyst(stem, signal, labels, rate_hz, notes=(), dtype="<i2"):
    np.round(signal.T / STEP).astype(dtype).tofile(stem.with_suffix(".dat"))
    lines = [
        *("[FileInfo]", f"File=D:\\EEG\\{stem.name}.dat", "FileType=Interleaved"),
        *(f"SamplingRate={rate_hz}", "HeaderLength=0", f"Calibration={STEP!r}"),
        *(f"WaveformCount={len(labels)}", f"DataType={0 if dtype == '<i2' else 7}"),
        *("[ChannelMap]", *(f"{label}={n}" for n, label in enumerate(labels, 1))),
        *("[Patient]", f"TestDate={START:%m/%d/%Y}", f"TestTime={START:%H:%M:%S}"),
        *("[Comments]", *(f"{at},{length},0,100,{text}" for at, length, text in notes)),
    ]
    (path := stem.with_suffix(".lay")).write_text("\r\n".join(lines))
    return path


def persyst_wide(stem, signal, labels, rate_hz, notes=()):
    return persyst(stem, signal, labels, rate_hz, notes, "<i4")


def nihon_kohden(stem, signal, labels, rate_hz, notes=()):
    """Its log has whole seconds and no durations."""
    mark, block = b"EEG-1100C V01.00", 0x17FE
    head = bytearray(block + 0x27 + 10 * len(labels))
    head[:16] = head[0x81:0x91] = mark
    struct.pack_into("<BI", head, 0x91, 1, 0x400)
    struct.pack_into("<BI", head, 0x400 + 17, 1, block)
    head[block] = 1
    struct.pack_into("<HI", head, block + 0x1A, rate_hz, signal.shape[1] * 10 // rate_hz)
    head[block + 0x26] = len(labels)
    head[block + 0x27 :: 10] = bytes(range(len(labels)))
    frames = np.zeros((signal.shape[1], len(labels) + 1), "<u2")
    frames[:, :-1] = np.round(signal.T / STEP) + 0x8000
    (path := stem.with_suffix(".EEG")).write_bytes(bytes(head) + frames.tobytes())
    names = "".join(f"{n:04}={label}\n" for n, label in enumerate(labels))
    stem.with_suffix(".21E").write_text(f"[ELECTRODE]\n{names}")
    stem.with_suffix(".PNT").write_bytes(mark.ljust(0x40, b"\0") + f"{START:%Y%m%d%H%M%S}".encode())
    log = bytearray(0x414)
    log[:16] = log[0x401:0x411] = mark
    struct.pack_into("<BI", log, 0x91, 1, 0x400)
    log[0x412] = len(notes)
    for at, _, text in notes:
        stamp = b"%02d%02d%02d" % (at // 3600, at // 60 % 60, at % 60)
        log += (text.encode().ljust(20, b"\0") + stamp).ljust(45, b" ")
    stem.with_suffix(".LOG").write_bytes(log)
    return path


WRITERS = (
    *(brainvision, brainvision_millivolts, eeglab, eeglab_compressed, eeglab_pair, fif),
    *(persyst, persyst_wide, nihon_kohden),
)
