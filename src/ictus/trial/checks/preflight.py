"""Refuse, before any training, settings that are each valid but make no sense together."""

from collections.abc import Iterator

from ictus.base.errors import IctusError
from ictus.config.schema import Config
from ictus.evaluation.custom_metrics import build_metrics, probe_metrics
from ictus.evaluation.metrics import EVENT_METRICS
from ictus.models.registry import builtin_networks, network_info
from ictus.plugins.targets import refusing
from ictus.trial.checks.custom_parts import check_custom_parts
from ictus.trial.data.preparation import PreparedData
from ictus.trial.stages.network_specs import pretraining_specs

_WITH_TIME_AXIS = ("band_sequence", "raw", "slopes", "spectrogram", "rhythm", "custom")


def check_trial(config: Config, data: PreparedData) -> None:
    """Raise an `IctusError` for the first reason why `config` cannot run on `data`."""
    for problem in _model_problems(config):
        raise IctusError(problem)
    pretraining_specs(config, data)  # it refuses an objective that does not suit the config
    for problem in _decision_problems(config, data):
        raise IctusError(problem)
    with refusing():
        probe_metrics(build_metrics(config.metrics), len(data.windows.classes))
        for problem in check_custom_parts(config, data):
            raise IctusError(problem)


def _model_problems(config: Config) -> Iterator[str]:
    model, name, depth = config.model, config.model.name, len(config.model.hidden_sizes)
    info = network_info(model)
    yield from info.check(model, config.features)
    if not info.trainable and config.head.name == "softmax":
        yield (
            f"model={name} has nothing to train. Add a head, such as head=svm, or use "
            "model=logistic."
        )
    if isinstance(model.feature_layer, int) and model.feature_layer > depth:
        yield f"model.feature_layer={model.feature_layer}, but the model has {depth} hidden layers."
    if info.needs_time_axis and config.features.name not in _WITH_TIME_AXIS:
        yield (
            f"model={model.target or name} runs along time, and features={config.features.name} "
            "has no time axis. Use features=band_sequence, spectrogram, raw or slopes."
        )
    if model.crop < 1 and not model.global_pooling:
        yield "model.crop trains on shorter windows, so it needs model.global_pooling=true."
    if model.segment and "segment" not in info.keys:
        able = [other for other, its in builtin_networks().items() if "segment" in its.keys]
        yield f"model.segment is for model={', '.join(able)}, and not for model={name}."
    if model.flip_sign and (
        config.features.name not in ("raw", "slopes", "custom")
        or config.scaler.name not in ("standard", "none")
    ):
        yield (
            "model.flip_sign needs a signal that swings about zero: features=raw or slopes, with "
            "scaler=standard or none."
        )
    if config.features.quantiles and model.per_channel:
        yield "features.quantiles pools the channels, so it needs model.per_channel=false."


def _decision_problems(config: Config, data: PreparedData) -> Iterator[str]:
    tau, voters = config.decision.tau, data.voters(config)
    if config.decision.needs_events and not data.scores_events(config):
        yield (
            "decision.metric=event_f1, decision.false_alarms_per_day and an `auto` duration or gap "
            "need whole recordings with timed seizures, a split that keeps them whole, and "
            "decision.per_recording=false. Choose by decision.metric=f1."
        )
    if tau != "auto" and tau > voters:
        if not config.model.per_channel:
            yield (
                f"decision.tau={tau} needs a vote. Set model.per_channel=true, or "
                "decision.tau=auto."
            )
        yield (
            f"decision.tau={tau} asks more channels to agree than the data has ({voters}). "
            f"Use at most {voters}, or decision.tau=auto."
        )
    for objective in config.search.objectives:
        metric = objective.removeprefix("val/")
        if metric in EVENT_METRICS and not data.scores_events(config):
            needs = "whole recordings with timed seizures"
        elif metric == "channel_f1" and voters == 1:
            needs = "a vote over channels"
        elif metric == "reconstruction_error" and not pretraining_specs(config, data):
            needs = "pretraining"
        else:
            continue
        yield f"search.metric={objective} needs {needs}. Choose another, such as val/f1."


def changed_data_error(name: str, config: Config) -> IctusError:
    """Return the error for data that differs from what launch `name` began with."""
    return IctusError(
        f"The data at dataset.root={config.dataset.root} has changed since launch {name} began: "
        "its fingerprint differs. Point dataset.root at the original, or use a new name."
    )
