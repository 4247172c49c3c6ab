"""How one trial's recordings became a network's inputs, in sentences."""

from collections.abc import Iterator, Sequence

from ictus.base.keys import format_value
from ictus.config.schema import Config
from ictus.data.recording import Corpus, Recording
from ictus.detector.spec import Spec
from ictus.report.phrases import counted, keys_of

_FEATURES = {
    "raw": "The samples themselves",
    "spectrum": "The log periodogram under a Tukey taper",
    "waveform": "Turner's nine waveform features",
    "band_power": "Log power in bands",
    "band_sequence": "Log power in bands, in each sub-window",
    "band_summary": "The mean and the spread of each band's log power over the sub-windows",
    "rhythm": "How rhythmic and how sharp the signal is, in frames of 2 s that overlap by half",
    "slopes": "The signal and its first two differences, compressed by asinh",
    "profile": "Log band power, the spectrum's shape and six measures of the waveform",
    "spectrogram": "A log spectrogram, in Hann frames that overlap by half",
}
_SCALERS = {
    "standard": "To mean 0 and standard deviation 1",
    "minmax": "From the minimum and the maximum to {range}",
    "clipped": "Clipped at ±2 standard deviations, and brought to {range}",
}
_BALANCES = {
    "none": "None",
    "undersample": "Training windows of the commoner classes are left out at random",
    "weights": "The loss gives every class the same total weight",
    "smote": "SMOTE adds examples of the rarer classes",
    "redraw": "The training windows are drawn anew in each epoch, with replacement",
}
_LABELS = {"majority": "half of it", "any": "any of it", "all": "all of it", "last": "its end"}


def input_methods(config: Config, spec: Spec, corpus: Corpus | None) -> dict[str, str]:
    scaler, balance, augment = config.scaler, config.balance, config.augment
    scaling = _SCALERS.get(scaler.name, scaler.name).format(range=format_value(scaler.range))
    ratio = {"ratio": balance.ratio} if balance.name not in ("none", "weights") else {}
    by = f", by {augment.target}" if augment.target else ""
    return {
        "Signal": " ".join(_signal(spec, corpus.recordings if corpus else ())),
        "Windows": " ".join(_windows(spec, timed=bool(corpus and corpus.timed))),
        "Features": _features(spec),
        "Scaling": "None."
        if scaler.name == "none"
        else f"{scaling}, for each {scaler.per}, as fitted on training windows.",
        "Balancing": f"{_BALANCES.get(balance.name, balance.name)}{keys_of(balance, (), **ratio)}.",
        "Augmentation": f"Of training windows only{by}{keys_of(augment)}."
        if augment.active
        else "None.",
    }


def _signal(spec: Spec, recordings: Sequence[Recording]) -> Iterator[str]:
    count, how = len(spec.channels), spec.conditioning
    if spec.features.ready_bands:
        yield f"None: the data came as features of {counted(count, 'channel')}."
        return
    yield f"{counted(count, 'channel')} at {how.rate_hz:g} Hz: {', '.join(spec.channels)}."
    if rates := sorted({r.rate_hz for r in recordings} - {how.rate_hz}):
        yield f"Recordings at {', '.join(f'{rate:g}' for rate in rates)} Hz are resampled."
    if lacking := sum(bool(recording.absent) for recording in recordings):
        yield f"Some channels are absent from {counted(lacking, 'recording')}."
    if band := how.bandpass_hz:
        yield f"A causal Butterworth band-pass from {band[0]:g} to {band[1]:g} Hz."
    if how.notch_hz:
        yield f"A causal notch at {how.notch_hz:g} Hz."
    if not (band or how.notch_hz):
        yield "No filter."
    if past_s := spec.features.past_s:
        yield f"Each channel is divided by its typical size over about the past {past_s:g} s."


def _windows(spec: Spec, *, timed: bool) -> Iterator[str]:
    grid, window, rate_hz = spec.grid, spec.window, spec.conditioning.rate_hz
    own = grid.length - grid.context
    if spec.features.ready_bands:
        yield "As they came."
    else:
        yield f"{own / rate_hz:.4g} s ({own} samples), one every {grid.stride / rate_hz:.4g} s."
    if grid.context:
        yield f"The model also sees the {grid.context / rate_hz:.4g} s before each."
    yield f"The classes are {', '.join(spec.classes)}."
    if window.task == "prediction":
        yield (
            f"Preictal is up to {window.horizon_s:g} s before an onset, and interictal at least "
            f"{window.gap_s:g} s from any seizure."
        )
    elif window.sampling == "around_onset":
        yield "As many windows are taken just before each onset as just after it."
    elif timed:
        yield f"A window counts as seizure if {_LABELS[window.label]} lies in one."


def _features(spec: Spec) -> str:
    settings, size = spec.features, f"{counted(spec.design.layout.values, 'value')} a channel"
    if settings.ready_bands:
        return f"The data's own {settings.ready_bands} bands, as {settings.name}: {size}."
    banded = settings.name.startswith("band_") or settings.name == "profile"
    used = {"bands_hz": settings.bands_hz} if banded else {}
    framed = {"frame_s": settings.frame_s} if settings.name == "spectrogram" else {}
    what = settings.target or _FEATURES.get(settings.name, settings.name)
    return f"{what}{keys_of(settings, ['past_s'], **used, **framed)}: {size}."
