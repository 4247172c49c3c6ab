"""What was done in one trial, in sentences that a methods section can be written from."""

from collections.abc import Collection, Iterator

from pydantic import BaseModel

from ictus.base.keys import spell
from ictus.config.schema import Config
from ictus.detector.scorer import Scorer
from ictus.detector.spec import Spec
from ictus.features.extract import FeatureSettings
from ictus.models.assembly import assemble_classifier
from ictus.report.table import Table
from ictus.training.settings import Schedule
from ictus.trial.record import Trial

_FEATURES = {
    "raw": "The samples themselves",
    "spectrum": "The log periodogram under a Tukey taper",
    "waveform": "Turner's nine waveform features",
    "band_power": "Log power in bands",
    "band_sequence": "Log power in bands, in each sub-window",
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


def layers_table(scorer: Scorer) -> Table:
    """Shared weights count once, and buffers not at all."""
    network = assemble_classifier([scorer.design], [scorer.weights])
    rows = [
        [
            name.partition(".")[2],
            " × ".join(map(str, tensor.squeeze().shape)) or "1",
            str(tensor.numel()),
        ]
        for name, tensor in network.named_parameters()
    ]
    return Table(["tensor", "shape", "parameters"], rows)


def methods(config: Config, trial: Trial, spec: Spec, layers: Table) -> dict[str, str]:
    """By topic, in the order of the pipeline."""
    pretrained = sum(stage.startswith("pretrain") for stage in trial.folds[0].stages)
    scaler, balance = config.scaler, config.balance
    scaling = _SCALERS.get(scaler.name, scaler.name).format(range=spell(scaler.range))
    ratio = {"ratio": balance.ratio} if balance.name not in ("none", "weights") else {}
    return {
        "Signal": " ".join(_signal(spec)),
        "Windows": " ".join(_windows(spec)),
        "Features": _features(spec),
        "Scaling": "None."
        if scaler.name == "none"
        else f"{scaling}, for each {scaler.per}, as fitted on training windows.",
        "Balancing": f"{_BALANCES.get(balance.name, balance.name)}{_keys(balance, **ratio)}.",
        "Augmentation": f"Of training windows only{_keys(config.augment)}."
        if config.augment.active
        else "None.",
        "Model": " ".join(_model(config, spec, layers)),
        "Pretraining": f"{pretrained} stage{'s' * (pretrained > 1)} without labels, each for "
        f"{_schedule(config.pretrain)}. Corruption: {_named(config.corruption)}."
        if pretrained
        else "None.",
        "Training": " ".join(_training(config)),
        "Decision": " ".join(_decision(config, spec)),
    }


def _keys(settings: BaseModel, but: Collection[str] = (), **also: object) -> str:
    """Those that differ from their plainest value, so a key that no sentence knows still shows."""
    values = also | settings.model_dump(by_alias=True, exclude_defaults=True)
    words = [f"{key}={spell(v)}" for key, v in values.items() if key not in ("name", *but)]
    return f" ({', '.join(words)})" if words else ""


def _named(settings: BaseModel) -> str:
    return f"{getattr(settings, 'name', '')}{_keys(settings)}"


def _signal(spec: Spec) -> Iterator[str]:
    count, how = len(spec.channels), spec.conditioning
    yield f"{count} channel{'s' * (count > 1)} at {how.rate_hz:g} Hz: {', '.join(spec.channels)}."
    if band := how.bandpass_hz:
        yield f"A causal Butterworth band-pass from {band[0]:g} to {band[1]:g} Hz."
    if how.notch_hz:
        yield f"A causal notch at {how.notch_hz:g} Hz."
    if not (band or how.notch_hz):
        yield "No filter."
    if past_s := spec.features.past_s:
        yield f"Each channel is divided by its typical size over about the past {past_s:g} s."


def _windows(spec: Spec) -> Iterator[str]:
    grid, window, rate_hz = spec.grid, spec.window, spec.conditioning.rate_hz
    own = grid.length - grid.context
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
    elif spec.classes[spec.positive] == "seizure":
        yield f"A window counts as seizure if {_LABELS[window.label]} lies in one."


def _features(spec: Spec) -> str:
    settings: FeatureSettings = spec.features
    banded = settings.name in ("band_power", "band_sequence", "profile")
    used = {"bands_hz": settings.bands_hz} if banded else {}
    framed = {"frame_s": settings.frame_s} if settings.name == "spectrogram" else {}
    what = _FEATURES.get(settings.name, "Your own")
    keys = _keys(settings, ["past_s"], **used, **framed)
    return f"{what}{keys}: {spec.design.layout.values:,} values a channel."


def _model(config: Config, spec: Spec, layers: Table) -> Iterator[str]:
    model, size = config.model, sum(int(row[-1]) for row in layers.rows)
    layered = {"activation": model.activation} if model.hidden_sizes or model.filters else {}
    kernel = {"kernel": model.kernel} if model.filters else {}
    keys = _keys(model, ["per_channel", "_target_"], **layered, **kernel)
    yield f"{model.target or model.name}{keys}" + f", with {size:,} parameters" * bool(size) + "."
    yield "It sees one channel at a time." if spec.voters > 1 else "It sees all channels at once."
    if config.head.name != "softmax":
        yield f"Its codes are classified by {_named(config.head)}."
    if config.init.source:
        yield f"It starts from the {config.init.part} of {config.init.source}."


def _schedule(schedule: Schedule) -> str:
    told = ("epochs", "lr", "optimizer", "patience", "monitor", "corrupt")
    return (
        f"{schedule.epochs} epoch{'s' * (schedule.epochs != 1)} of {schedule.optimizer} at a "
        f"learning rate of {schedule.lr:g}{_keys(schedule, told)}"
    )


def _training(config: Config) -> Iterator[str]:
    tuning = config.finetune
    if config.model.name == "none" or not tuning.epochs:
        yield "The network is not trained."
        return
    yield f"{_schedule(tuning)}, in batches of {config.batch_size}, with seed {config.seed}."
    yield f"Loss: {_named(config.loss)}."
    if tuning.corrupt and config.corruption.name != "none":
        yield f"Corruption: {_named(config.corruption)}."
    yield f"The epoch with the best validation {tuning.monitor.replace('_', ' ')} is kept."
    if tuning.patience is not None:
        yield f"Training stops after {tuning.patience} epochs without a better one."


def _decision(config: Config, spec: Spec) -> Iterator[str]:
    decision = config.decision
    if decision.per_recording:
        yield "Each recording's windows are averaged, and recordings are scored."
    elif decision.smoothing not in (0, 1):
        yield "Each window's probabilities are averaged with those just before it (smoothing)."
    if spec.voters > 1:
        yield (
            f"The answer is seizure when τ of the {spec.voters} channels reach the threshold, or "
            "the same share of those that a recording has."
        )
    else:
        yield "The answer is seizure when the score reaches the threshold."
    if decision.merge_gap_s or decision.min_duration_s:
        yield "Alarms closer than merge_gap_s are joined, and those under min_duration_s dropped."
    budget = decision.false_alarms_per_day
    chosen = [
        key for key, value in decision if value == "auto" and (key != "tau" or spec.voters > 1)
    ]
    if chosen := list(dict.fromkeys(chosen + ["threshold"] * (budget is not None))):
        aim = (
            f"the best {decision.metric}"
            if budget is None
            else f"the most seizures within {budget:g} false alarms a day"
        )
        yield f"Chosen on each fold's validation side, for {aim}: {', '.join(chosen)}."
    if decision.ensemble:
        yield "The saved detector averages the folds' models; each test figure is of one model."
