"""What was done in one trial, in sentences that a methods section can be written from."""

from collections.abc import Iterator

from ictus.base.hashing import digest
from ictus.config.plan import Plan
from ictus.config.schema import Config
from ictus.detector.classifier import WindowClassifier
from ictus.detector.spec import Spec
from ictus.launch.folder import Launch
from ictus.launch.status import protocol_text
from ictus.models.assembly import assemble_classifier
from ictus.models.settings import CorruptionSettings
from ictus.report.methods.inputs import input_methods
from ictus.report.phrases import counted, keys_of, named
from ictus.report.table import Table
from ictus.training.settings import Schedule
from ictus.trial.pipeline import FoldPipeline
from ictus.trial.record import Trial


def layers_table(scorer: WindowClassifier) -> Table:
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


def data_and_protocol(launch: Launch, trial: Trial) -> dict[str, str]:
    """These need neither the data nor a stored model."""
    config = launch.config(trial)
    return {
        "Data": " ".join(_data(config, trial, launch.plan.points[trial.point].fingerprint)),
        "Protocol": " ".join(_protocol(launch, config, trial)),
    }


def software(plan: Plan) -> str:
    own = f" Your own code (fingerprint {digest(plan.own_code)}) is kept in code/."
    return f"ictus {plan.version}." + own * bool(plan.own_code)


def methods(
    config: Config, trial: Trial, spec: Spec, layers: Table, chain: FoldPipeline | None
) -> dict[str, str]:
    """By topic, in the order of the pipeline. `chain` is None where the data is gone."""
    stages = sum(stage.startswith("pretrain") for stage in trial.folds[0].stages)
    corruption = chain.layers[0].corruption if chain and chain.layers else config.corruption
    return input_methods(config, spec, chain.data.corpus if chain else None) | {
        "Model": " ".join(_model(config, spec, layers)),
        "Pretraining": " ".join(_pretraining(config, stages, corruption)) if stages else "None.",
        "Training": " ".join(_training(config)),
        "Decision": " ".join(_decision(config, spec)),
    }


def _data(config: Config, trial: Trial, fingerprint: str) -> Iterator[str]:
    parts = f" of {', '.join(sorted(trial.corpora))}" if trial.corpora else ""
    sizes = [counted(trial.profile[f"{n}s"], n) for n in ("patient", "recording", "window")]
    sizes = sizes[not trial.profile["patients"] :]
    yield f"{config.dataset.name}{parts}: {', '.join(sizes)} (fingerprint {fingerprint})."
    if config.dataset.target:
        yield f"It is read by {config.dataset.target}."


def _protocol(launch: Launch, config: Config, trial: Trial) -> Iterator[str]:
    plan, split = launch.plan, config.split
    yield protocol_text(launch, trial)
    yield f"The split's seed is {split.seed}."
    if split.labelled < 1:
        whole = (
            "patients" if split.groups_by_patient(bool(trial.profile["patients"])) else "recordings"
        )
        yield (
            f"About {100 * split.labelled:g}% of the training and validation {whole} keep their "
            "labels."
        )
    yield "Nothing was fitted on test windows."
    if plan.total > 1:
        tried = counted(len(launch.trials()), "trial")
        yield f"The winner is the best by {plan.metric} in a {plan.kind} of {tried}."
    if not trial.profile["patients"]:
        yield "The data does not identify patients, so one person may be on both sides."


def _model(config: Config, spec: Spec, layers: Table) -> Iterator[str]:
    model, size = config.model, sum(int(row[-1]) for row in layers.rows)
    layered = {"activation": model.activation} if model.hidden_sizes or model.filters else {}
    kernel = {"kernel": model.kernel} if model.filters else {}
    keys = keys_of(model, ["per_channel"], **layered, **kernel)
    yield f"{model.target or model.name}{keys}" + f", with {size:,} parameters" * bool(size) + "."
    if len(spec.channels) > 1:
        yield f"It sees {'one channel at a time' if spec.voters > 1 else 'all channels at once'}."
    if config.head.name != "softmax":
        yield f"Its codes are classified by {named(config.head)}."
    if config.init.source:
        yield f"It starts from the {config.init.part} of {config.init.source}."


def _schedule(schedule: Schedule) -> str:
    told = ("epochs", "lr", "optimizer", "patience", "monitor", "corrupt")
    pretext = ("objective", "temperature", "reach_s", "augment", "data")
    return (
        f"{counted(schedule.epochs, 'epoch')} of {schedule.optimizer} at a learning rate of "
        f"{schedule.lr:g}{keys_of(schedule, told + pretext)}"
    )


def _pretraining(config: Config, stages: int, corruption: CorruptionSettings) -> Iterator[str]:
    pretrain, each = config.pretrain, f"in {stages} greedy stages, each " * (stages > 1)
    how = f"without labels, {each}for {_schedule(pretrain)}."
    if pretrain.objective == "contrastive":
        yield (
            f"Contrastive, {how} A window's partner lies within {pretrain.reach_s:g} s of it, "
            f"and the temperature is {pretrain.temperature:g}."
        )
    elif config.model.name == "dbn":
        yield f"As restricted Boltzmann machines, {how}"
    else:
        yield f"By reconstruction, {how} Corruption: {named(corruption)}."
    if own := pretrain.augment:
        yield f"It has its own augmentation{keys_of(own)}." if own.active else "No augmentation."
    further = [d if isinstance(d, str) else str(d.root or d.name) for d in pretrain.data]
    if further or config.split.labelled < 1:
        yield f"It sees {', and '.join(['the whole training side', *further])}."


def _training(config: Config) -> Iterator[str]:
    tuning, last = config.finetune, config.seed + config.repeats - 1
    if config.model.name == "none" or not tuning.epochs:
        yield "The network is not trained."
        return
    seeds = f"seeds {config.seed} to {last}" if config.repeats > 1 else f"seed {config.seed}"
    yield f"{_schedule(tuning)}, in batches of {config.batch_size}, with {seeds}."
    yield f"Loss: {named(config.loss)}."
    if tuning.corrupt and config.corruption.name != "none":
        yield f"Corruption: {named(config.corruption)}."
    if callbacks := [str(own.get("_target_")) for own in config.callbacks.values() if own]:
        yield f"Callbacks: {', '.join(callbacks)}."
    if tuning.monitor == "last":
        yield "The last epoch is kept."
        return
    yield f"The epoch with the best validation {tuning.monitor.replace('_', ' ')} is kept."
    if tuning.patience is not None and tuning.patience < tuning.epochs:
        yield f"Training stops after {counted(tuning.patience, 'epoch')} without a better one."


def _seconds(key: str, value: float | str) -> str:
    return key if isinstance(value, str) else f"{value:g} s"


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
    if decision.merge_gap_s:
        yield f"Alarms less than {_seconds('merge_gap_s', decision.merge_gap_s)} apart are joined."
    if decision.min_duration_s:
        yield f"Alarms under {_seconds('min_duration_s', decision.min_duration_s)} are dropped."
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
