"""Describe how a trial's recordings became the network's inputs."""

from collections.abc import Iterator, Sequence

from ictus.base.keys import format_value
from ictus.config.schema import Config
from ictus.data.recording import Corpus, Recording
from ictus.data.settings import BONN_SETS
from ictus.detector.spec import Spec
from ictus.report.phrases import changed_keys, counted, joined

_FEATURES = {
    "raw": "the samples themselves",
    "spectrum": "the log periodogram under a Tukey taper",
    "waveform": "the nine waveform features of Turner et al. 2014",
    "band_power": "the log power in frequency bands",
    "band_sequence": "the log power in frequency bands, in each sub-window",
    "band_summary": "the mean and the spread of each band's log power over the sub-windows",
    "rhythm": "measures of how rhythmic and sharp the signal is, in half-overlapping frames of 2 s",
    "slopes": "the signal and its first two differences, compressed by asinh",
    "profile": "log band power, the spectrum's shape and six measures of the waveform",
    "spectrogram": "a log spectrogram, in Hann frames that overlap by half",
}
_SCALERS = {
    "standard": "scaled to mean 0 and standard deviation 1",
    "minmax": "scaled from their minimum and maximum to {range}",
    "clipped": "clipped at ±2 standard deviations and scaled to {range}",
}
_BALANCES = {
    "none": "The classes were not balanced",
    "undersample": "Training windows of the commoner classes were left out at random",
    "weights": "The loss gave every class the same total weight",
    "smote": "SMOTE added training examples of the rarer classes",
    "redraw": "The training windows were drawn anew in each epoch, with replacement",
}
_LABEL_RULES = {
    "majority": "at least half of it",
    "any": "any of it",
    "all": "all of it",
    "last": "its last sample",
}
_KEYS_OF_SIGNAL = ("past_s", "past_skips_flat", "remove_steady")
_BONN_SETS = {
    "A": "scalp EEG of healthy people with their eyes open",
    "B": "scalp EEG of healthy people with their eyes closed",
    "C": "intracranial EEG between seizures, from the opposite hemisphere",
    "D": "intracranial EEG between seizures, from the epileptogenic zone",
    "E": "intracranial EEG during seizures",
}


def describe_inputs(config: Config, spec: Spec, corpus: Corpus | None) -> dict[str, str]:
    """Return a paragraph for each step. `corpus` is None if the data is gone."""
    balance, augment = config.balance, config.augment
    ratio = {"ratio": balance.ratio} if balance.name not in ("none", "weights") else {}
    balancing = _BALANCES.get(balance.name, balance.name) + changed_keys(balance, (), **ratio)
    augmentation = "None."
    if augment.active:
        by = f" by {augment.target}" if augment.target else ""
        augmentation = f"Only training windows were augmented{by}{changed_keys(augment)}."
    return {
        "Signal": " ".join(_signal(spec, corpus.recordings if corpus else ())),
        "Windows": " ".join(_windows(config, spec, timed=bool(corpus and corpus.timed))),
        "Features": _features(spec),
        "Scaling": _scaling(config),
        "Balancing": f"{balancing}.",
        "Augmentation": augmentation,
    }


def describe_classes(config: Config, spec: Spec) -> str:
    """Name the classes, and say what Bonn's letters stand for."""
    text = f"The classes were {joined(spec.classes)}"
    if "seizure" not in spec.classes:
        text += f"; {spec.classes[spec.positive]} counts as the positive class"
    if spec.dataset != "bonn":
        return f"{text}."
    letters = sorted("".join(config.dataset.classes))
    sets = "; ".join(f"{letter} is {_BONN_SETS[BONN_SETS[letter]]}" for letter in letters)
    return f"{text}. Their letters name the sets of Andrzejak et al. 2001: {sets}."


def _scaling(config: Config) -> str:
    scaler = config.scaler
    if scaler.name == "none":
        return "None."
    how = _SCALERS.get(scaler.name, scaler.name).format(range=format_value(scaler.range))
    return f"Inputs were {how}, for each {scaler.per}, with statistics of the training windows."


def _signal(spec: Spec, recordings: Sequence[Recording]) -> Iterator[str]:
    channels, conditioning = counted(len(spec.channels), "channel"), spec.conditioning
    if spec.features.ready_bands:
        yield f"The data came as features of {channels}, and not as a signal."
        return
    yield f"The signal had {channels} at {conditioning.rate_hz:g} Hz: {', '.join(spec.channels)}."
    if rates := sorted({r.rate_hz for r in recordings} - {conditioning.rate_hz}):
        yield f"Recordings at {joined(f'{rate:g}' for rate in rates)} Hz were resampled."
    if incomplete := sum(bool(recording.absent) for recording in recordings):
        yield f"Some channels were absent from {counted(incomplete, 'recording')}."
    if band := conditioning.bandpass_hz:
        yield f"A causal Butterworth filter passed {band[0]:g} to {band[1]:g} Hz."
    if conditioning.notch_hz:
        yield f"A causal notch filter removed {conditioning.notch_hz:g} Hz."
    if not (band or conditioning.notch_hz):
        yield "No band-pass or notch filter was applied."
    if spec.features.remove_steady:
        yield "Steady periodic interference and calibration waves were subtracted from each window."
    if past_s := spec.features.past_s:
        yield f"Each channel was divided by its typical size over about the past {past_s:g} s."


def _windows(config: Config, spec: Spec, *, timed: bool) -> Iterator[str]:
    grid, window, rate_hz = spec.grid, spec.window, spec.conditioning.rate_hz
    samples = grid.length - grid.context
    if spec.features.ready_bands:
        yield "The data came cut into windows."
    else:
        yield (
            f"A window was {samples / rate_hz:.4g} s long ({samples} samples), and one began every "
            f"{grid.stride / rate_hz:.4g} s."
        )
    if grid.context:
        yield f"The model also saw the {grid.context / rate_hz:.4g} s before each."
    yield describe_classes(config, spec)
    if window.task == "prediction" and timed:
        yield (
            f"A window was preictal up to {window.horizon_s:g} s before an onset, and interictal "
            f"at least {window.gap_s:g} s from any seizure."
        )
    elif window.sampling == "around_onset":
        yield "As many windows were taken just before each onset as just after it."
    elif timed:
        yield f"A window counted as seizure if {_LABEL_RULES[window.label]} lay in one."


def _features(spec: Spec) -> str:
    settings = spec.features
    size = f"{counted(spec.design.layout.values, 'value')} for each channel"
    if settings.ready_bands:
        return f"The data's {settings.ready_bands} bands were used as {settings.name}: {size}."
    always: dict[str, object] = {}
    if settings.name.startswith("band_") or settings.name == "profile":
        always["bands_hz"] = settings.bands_hz
    if settings.name == "spectrogram":
        always["frame_s"] = settings.frame_s
    what = _FEATURES.get(settings.name, settings.name)
    if settings.target:
        what = f"the output of {settings.target}"
    return f"The input was {what}{changed_keys(settings, _KEYS_OF_SIGNAL, **always)}: {size}."
