"""Work out which keys the chosen parts of a config never read.

Each function in `RULES` yields some keys and the reason why they have no effect. A key may be a
whole section. A key that no rule names counts as read, so a new key draws no false warning.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from ictus.base.settings import Settings
from ictus.config.schema import Config
from ictus.data.settings import FolderSettings
from ictus.models.networks.dense import DENSE_NETWORKS
from ictus.models.registry import network_info
from ictus.models.settings import ModelSettings
from ictus.plugins.settings import Target
from ictus.trial.checks.lightning import unread_keys
from ictus.trial.data.preparation import PreparedData

Unused = Iterator[tuple[Iterable[str], str]]
"""Dotted keys, each group with a reason that completes "it has no effect, because …"."""

_EVERY_NETWORK = ("name", "per_channel", "feature_layer", "target", "arguments")
_FILE_KEYS = tuple(FolderSettings.model_fields.keys() - {"channels", "patients", "strict"})
_SIMULATION_KEYS = (
    *("seed", "cohort_size", "recordings_each"),
    *("seconds", "seizure_every_s", "channel_count"),
)
_VALIDATION_KEYS = ("validation", "validate_last")

OPTION_KEYS: dict[str, dict[str, tuple[str, ...]]] = {
    "features": {
        **dict.fromkeys(("raw", "slopes", "waveform", "rhythm"), ()),
        **dict.fromkeys(("band_power", "profile"), ("bands_hz",)),
        **dict.fromkeys(("band_sequence", "band_summary"), ("bands_hz", "subwindows")),
        "spectrum": ("max_hz",),
        "spectrogram": ("max_hz", "frame_s"),
    },
    "scaler": {
        "none": (),
        "standard": ("per",),
        **dict.fromkeys(("minmax", "clipped"), ("per", "range")),
    },
    "balance": {
        **dict.fromkeys(("none", "weights"), ()),
        **dict.fromkeys(("undersample", "smote"), ("ratio",)),
        "redraw": ("ratio", "windows", "evenness", "hard", "echo"),
    },
    "corruption": {
        "none": (),
        **dict.fromkeys(("masking", "dropout", "gaussian", "salt_pepper"), ("level",)),
    },
    "loss": {
        "cross_entropy": (),
        **dict.fromkeys(("expected_reward", "reward_augmented"), ("temperature",)),
    },
    "head": {
        "softmax": (),
        "svm": ("c", "kernel", "max_examples"),
        "knn": ("neighbours", "max_examples"),
        "tree": ("max_depth", "max_examples"),
        "boosting": ("trees", "lr", "max_depth", "max_examples"),
        "logistic": ("c", "max_examples"),
    },
    "split": {
        **dict.fromkeys(("by_recording", "by_patient"), ("folds", "test", *_VALIDATION_KEYS)),
        **dict.fromkeys(("leave_one_patient_out", "leave_one_record_out"), _VALIDATION_KEYS),
        **dict.fromkeys(("leave_one_corpus_out", "time_series", "given"), _VALIDATION_KEYS),
        "random_windows": ("folds", "test", "validation"),
        "within_patient": ("by_class",),
    },
    "dataset": {
        "simulated": _SIMULATION_KEYS,
        "bonn": ("classes", "per_set"),
        "kaggle": (),
        "arrays": ("positive", "axes", "keep_columns", *_FILE_KEYS),
        "pool": ("parts", *_FILE_KEYS),
        **dict.fromkeys(("chbmit", "bids", "edf", "folder", "custom"), _FILE_KEYS),
        **dict.fromkeys(("siena", "tusz", "seizeit2"), _FILE_KEYS),
    },
}
"""For each option of a group, the keys that it reads, out of those that only some options read."""


def unused_keys(config: Config, data: PreparedData) -> dict[str, str]:
    """Return the keys that have no effect on a trial, each with the first reason found."""
    reasons: dict[str, str] = {}
    for rule in RULES:
        for keys, reason in rule(config, data):
            for key in keys:
                reasons.setdefault(key, reason)
    return reasons


def reason_for(key: str, reasons: Mapping[str, str]) -> str | None:
    """Return why `key`, or a section that holds it, has no effect. None means that it is read."""
    return next((why for k, why in reasons.items() if f"{key}.".startswith(f"{k}.")), None)


def _under(section: str, keys: Iterable[str]) -> list[str]:
    return [f"{section}.{key}" for key in keys]


def _all_of(section: str, settings: Settings, but: Collection[str] = ()) -> list[str]:
    return _under(section, (key for key in type(settings).model_fields if key not in but))


def _model_label(config: Config) -> str:
    model = config.model
    return f"model._target_={model.target}" if model.target else f"model={model.name}"


def _is_fine_tuned(config: Config) -> bool:
    return network_info(config.model).trainable and config.finetune.epochs > 0


def _pretraining(config: Config, data: PreparedData) -> Unused:
    pretrain, objective = config.pretrain, config.objective
    if objective is not None:
        unread = [key for key in ("temperature", "reach_s") if key not in objective.keys]
        yield _under("pretrain", unread), "this pretraining objective reads no such key"
        if objective.holds_network:  # the model's own decoder is not built
            keys = _under("model", network_info(config.model).pretraining_keys)
            yield keys, "this pretraining objective reads no such key"
        yield ["control"], "the network is pretrained, and control applies to a random start"
        return
    if config.init.source:
        reason = "init.from takes the place of pretraining"
        yield ["control"], "init.from is set, and control applies to a random start"
    elif not pretrain.epochs:
        reason = "pretrain.epochs=0 turns pretraining off"
    elif network_info(config.model).objectives:
        reason = f"{_model_label(config)} is pretrained only if pretrain.objective is set"
    else:
        reason = f"{_model_label(config)} is not pretrained"
    yield _all_of("pretrain", pretrain, but=() if pretrain.epochs else ("epochs",)), reason
    yield _under("model", network_info(config.model).pretraining_keys), reason
    if not config.init.source:
        for key, value in config.control.model_dump(exclude_none=True).items():
            yield [f"finetune.{key}"], f"control.{key}={value} replaces it for a random start"


def _fine_tuning(config: Config, data: PreparedData) -> Unused:
    finetune, objective = config.finetune, config.objective
    corrupts = objective is not None and objective.corrupts
    if not network_info(config.model).trainable:
        keys = ["finetune", "control", "loss", "corruption", "callbacks", "trainer"]
        keys += ["batch_size", "batch_fields", "val_size"]
        yield keys, f"{_model_label(config)} has no network to train"
    elif not finetune.epochs:
        reason = "finetune.epochs=0 turns fine-tuning off"
        yield [*_all_of("finetune", finetune, but=("epochs",)), "loss"], reason
    if not corrupts and not (finetune.corrupt and _is_fine_tuned(config)):
        yield ["corruption"], "neither pretraining nor fine-tuning corrupts its inputs here"
    if config.corruption.name == "none":
        yield ["finetune.corrupt"], "corruption=none leaves nothing to switch"
    if finetune.monitor == "last":
        yield ["finetune.patience"], "finetune.monitor=last never stops early"
    if not config.init.source:
        yield ["init.part", "init.fold"], "init.from is not set"


def _network(config: Config, data: PreparedData) -> Unused:
    model, info = config.model, network_info(config.model)
    if model.target:  # its constructor has taken every key
        return
    is_custom = isinstance(config.pretrain.objective, Target)
    read = (*_EVERY_NETWORK, *info.keys, *info.pretraining_keys)
    if config.objective and not config.objective.holds_network and is_custom:
        # A subclass of one dense network's objective may train any other dense network.
        read += tuple(key for dense in DENSE_NETWORKS.values() for key in dense.pretraining_keys)
    unread = [key for key in ModelSettings.model_fields if key not in read]
    yield _under("model", unread), f"{_model_label(config)} reads no such key"
    if config.head.name == "softmax":
        yield ["model.feature_layer"], "head=softmax always reads the last layer"
    if model.activation != "sigmoid":
        yield ["model.sparsity"], "only model.activation=sigmoid has a target activity"
    if model.reconstruction == "cross_entropy":
        yield ["model.decoder_output"], "model.reconstruction=cross_entropy always uses a sigmoid"


def _options(config: Config, data: PreparedData) -> Unused:
    for section, options in OPTION_KEYS.items():
        name = getattr(config, section).name
        if name in options:
            unread = {key for keys in options.values() for key in keys} - set(options[name])
            yield _under(section, sorted(unread)), f"{section}={name} reads no such key"


def _data(config: Config, data: PreparedData) -> Unused:
    window, split, corpus = config.window, config.split, data.corpus
    if config.dataset.name == "simulated" and not config.pretrain.data:
        yield ["dataset.root"], "dataset=simulated reads no files. Add dataset=folder, or another"
    if corpus.bands:
        yield ["features.bands_hz", "features.subwindows"], "the data holds ready-made bands"
    if not config.features.past_s:
        yield ["features.past_skips_flat"], "features.past_s is not set"
    if corpus.window_samples:
        yield ["window.overlap"], "the data is already cut into windows"
    if window.stride:
        yield ["window.overlap"], "window.stride sets the step. Set that to null"
    if not (window.task == "prediction" and corpus.timed):
        reason = "only window.task=prediction on timed seizures has preictal windows"
        yield ["window.horizon_s", "window.gap_s"], reason
    if not data.windows.continuous:
        yield ["window.label"], "no window here straddles the start or the end of a seizure"
    if split.folds > 1:
        yield ["split.test"], f"split.folds={split.folds} tests each fold in turn"
    draws = split.name != "within_patient"
    if split.name == "given" and not split.per_patient:
        draws = not any(recording.subset == "val" for recording in corpus.recordings)
        if not draws:
            yield _under("split", _VALIDATION_KEYS), "the corpus brings its own validation set"
    if not draws and split.labelled == 1:
        yield ["split.seed"], f"split={split.name} draws nothing at random here"


def _search(config: Config, data: PreparedData) -> Unused:
    if config.search.sampler == "random":
        yield ["search.startup_trials"], "search.sampler=random draws every trial at random"


def _decision(config: Config, data: PreparedData) -> Unused:
    decision, votes = config.decision, data.voters(config) > 1
    if not votes and decision.tau != "auto":
        yield ["decision.tau"], "the model gives one score a window, so there is no vote"
    if decision.per_recording:
        keys = _under("decision", ("smoothing", "min_duration_s", "merge_gap_s"))
        yield keys, "decision.per_recording=true scores whole recordings"
    if decision.false_alarms_per_day is not None:
        reason = "decision.false_alarms_per_day chooses the threshold"
        yield ["decision.metric"], reason
        if decision.threshold != "auto":
            yield ["decision.threshold"], reason
    tuned = [key for key, value in decision if value == "auto" and (votes or key != "tau")]
    if not tuned and decision.false_alarms_per_day is None:
        reason = "no key under decision is auto, so nothing is tuned"
        yield ["decision.metric", "decision.calibration"], reason
    if len(data.split.folds) == 1:
        yield ["decision.ensemble"], "the split has one fold, so there is one model"


RULES: tuple[Callable[[Config, PreparedData], Unused], ...] = (
    _pretraining,
    _fine_tuning,
    _network,
    _options,
    _data,
    _decision,
    _search,
    unread_keys,
)
