"""Refuse, before any training, settings that are each valid but make no sense together."""

from collections.abc import Iterator

from ictus.base.errors import IctusError
from ictus.config.schema import Config
from ictus.evaluation.metrics import EVENT_METRICS
from ictus.models.settings import END_TO_END, GREEDY
from ictus.plugins.targets import refusing
from ictus.trial.checks.custom_parts import check_custom_parts
from ictus.trial.data.preparation import PreparedData
from ictus.trial.network_specs import pretraining_specs


def check_trial(config: Config, data: PreparedData) -> None:
    for problem in (*_model_problems(config, data), *_decision_problems(config, data)):
        raise IctusError(problem)
    with refusing():
        for problem in check_custom_parts(config, data):
            raise IctusError(problem)


def _model_problems(config: Config, data: PreparedData) -> Iterator[str]:
    model, name, depth = config.model, config.model.name, len(config.model.hidden_sizes)
    if name == "custom" and not model.target:
        yield "model=custom needs model._target_, the import path of an nn.Module."
    if name in (*GREEDY, *END_TO_END, "rnn") and not depth:
        yield f"model={name} needs at least one layer in model.hidden_sizes."
    if name in ("logistic", "none") and depth:
        yield f"model={name} has no hidden layers. Use model=mlp."
    if name == "none" and config.head.name == "softmax":
        yield (
            "model=none has nothing to train. Add a head, such as head=svm, or use model=logistic."
        )
    if isinstance(model.feature_layer, int) and model.feature_layer > depth:
        yield f"model.feature_layer={model.feature_layer}, but the model has {depth} hidden layers."
    if name == "dbn" and model.activation != "sigmoid":
        yield "An RBM's hidden units are binary, so model=dbn needs model.activation=sigmoid."
    if name in ("band_cnn", "rnn") and config.features.name not in (
        "band_sequence",
        "raw",
        "slopes",
        "spectrogram",
        "rhythm",
        "custom",
    ):
        yield (
            f"model={name} runs along time, and features={config.features.name} has no time axis. "
            "Use features=band_sequence, spectrogram, raw or slopes."
        )
    if name == "channel_pool" and len(model.filters) < 1 + model.neighbours:
        yield "model=channel_pool needs a layer in model.filters, and two with model.neighbours."
    if name == "channel_pool" and (model.per_channel or config.features.quantiles):
        yield (
            "model=channel_pool pools the channels itself. Set model.per_channel=false and "
            "features.quantiles=0."
        )
    if model.crop < 1 and not model.global_pooling:
        yield "model.crop trains on shorter windows, so it needs model.global_pooling=true."
    if model.segment and name not in ("cnn", "band_cnn", "rnn"):
        yield f"model.segment is for model=cnn, band_cnn and rnn, and not for model={name}."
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
    if not pretraining_specs(config, data):
        return
    bernoulli = name == "dbn" and model.visible == "bernoulli"
    cross_entropy = model.reconstruction == "cross_entropy"
    if (bernoulli or cross_entropy) and not config.scaler.unit_interval:
        key = "model.visible=bernoulli" if bernoulli else "model.reconstruction=cross_entropy"
        yield (
            f"{key} needs inputs in [0, 1]. Add scaler=clipped, or scaler=minmax "
            "'scaler.range=[0,1]'."
        )
    if cross_entropy and name in GREEDY and depth > 1 and model.activation != "sigmoid":
        yield (
            "With model.reconstruction=cross_entropy, each layer's output must lie in [0, 1] for "
            "the next to reconstruct it. Add model.activation=sigmoid."
        )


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
    metric = config.search.metric.removeprefix("val/")
    lacking = {
        "needs whole recordings with timed seizures": (
            metric in EVENT_METRICS and not data.scores_events(config)
        ),
        "needs a vote over channels": metric == "channel_f1" and voters == 1,
        "needs pretraining": (
            metric == "reconstruction_error" and not pretraining_specs(config, data)
        ),
    }
    for reason in (reason for reason, holds in lacking.items() if holds):
        yield f"search.metric={config.search.metric} {reason}. Choose another, such as val/f1."


def changed_data(name: str, config: Config) -> IctusError:
    return IctusError(
        f"The data at dataset.root={config.dataset.root} has changed since launch {name} began: "
        "its fingerprint differs. Point dataset.root at the original, or use a new name."
    )
