"""Describe the stages of one config on one fold: scale, pretrain, fine-tune, head and scores."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch

from ictus.base.hashing import derive_seed, digest
from ictus.base.messages import set_activity
from ictus.config.schema import Config
from ictus.detector.classifier import WindowClassifier
from ictus.detector.detector import Detector
from ictus.detector.distribution_shift import signal_range
from ictus.detector.leakage import training_subjects
from ictus.detector.spec import Spec, TrainingSubjects
from ictus.evaluation.decision.vote import Scores
from ictus.models.assembly import assemble, to_weights
from ictus.models.heads import Embeddings, Head
from ictus.models.packs.base import Weights
from ictus.models.packs.dense import Encoder
from ictus.models.registry import network_info
from ictus.models.settings import NetworkSpec
from ictus.models.weights import initial_weights, with_pretraining
from ictus.plugins.settings import Target
from ictus.splits.fold import Fold, Subset
from ictus.training.datasets import BlockDataset
from ictus.training.hardware import CPU
from ictus.training.job import Job, PruningHook
from ictus.training.settings import Schedule
from ictus.trial.data.inputs import FoldInputs
from ictus.trial.data.preparation import PreparedData
from ictus.trial.data.unlabelled import UnlabelledInputs, uses_no_labels
from ictus.trial.stages.inference import score_subset
from ictus.trial.stages.network_specs import classifier_spec, pretraining_specs
from ictus.trial.stages.restore import describe_head, stored_classifier
from ictus.trial.stages.store import StageStore, stage_key
from ictus.trial.stages.transfer import transfer_weights


class FoldPipeline:
    """One config on one fold. It hashes the stages, makes their training jobs and fits the head."""

    def __init__(
        self,
        config: Config,
        data: PreparedData,
        fold: Fold,
        inputs: FoldInputs,
        stages: StageStore,
        source: Detector | None,
    ) -> None:
        self.config, self.data, self.fold = config, data, fold
        self._inputs, self._stages, self.source = inputs, stages, source
        self.design = classifier_spec(config, data)
        self.pretraining = pretraining_specs(config, data)
        """The spec of each pretraining stage, in order."""
        label_free = self.pretraining and uses_no_labels(config)
        self._unlabelled = UnlabelledInputs(config, data, fold, inputs) if label_free else None
        self.should_prune: PruningHook | None = None
        self.hardware = CPU

        below = (self._unlabelled or inputs).key
        # The other keys of pretraining count through the specs and the examples.
        self._schedule = Schedule(**config.pretrain.model_dump(include=set(Schedule.model_fields)))
        self.keys = {"scale": inputs.scale_key}
        """Each stage's hash, by the stage's name."""
        for number, layer in enumerate(self.pretraining, 1):
            below = stage_key(
                "pretrain", below, layer, self._schedule, self._hashed_keys("pretrain")
            )
            self.keys[f"pretrain{number}"] = below
        if self._unlabelled:
            below = digest(below, inputs.key)
        start = (config.init.part, config.init.source, config.init.fold) if source else None
        how = self._hashed_keys("finetune")
        tuned = stage_key("finetune", below, self.design, config.finetune, how, start)
        ending = (config.head, config.model.feature_layer, config.decision.per_recording)
        self.keys |= {"finetune": tuned, "head": stage_key("head", tuned, ending)}

    @property
    def reconstructs(self) -> bool:
        """Whether pretraining has a reconstruction error."""
        return bool(self.config.objective and self.config.objective.reconstructs)

    def end_state(self) -> tuple[str, str]:
        """Return the state in which training ended, and its cause."""
        about = self._stages.read_about(self.keys[self._first_unfinished(len(self.pretraining))])
        return about["state"], about["cause"]

    def has_pretrained(self, stages: int) -> bool:
        """Return whether the first `stages` pretraining stages are complete."""
        return self._first_unfinished(stages) == "finetune"

    def _first_unfinished(self, stages: int) -> str:
        for name in (f"pretrain{number + 1}" for number in range(stages)):
            if self._stages.read_about(self.keys[name])["state"] != "complete":
                return name
        return "finetune"

    def pretraining_job(self, index: int) -> Job:
        """Return the job of one pretraining stage. The stages before it must be stored."""
        layer, examples = self.pretraining[index], self._unlabelled or self._inputs
        train, val = examples.train, examples.val
        if not layer.holds_network:  # A dense layer learns from the output of those below it.
            for lower in range(index):
                encode = partial(self._encode, lower)
                train, val = train.mapped(encode), val.mapped(encode) if val else None
        start = partial(self._initial_weights, layer, index if layer.holds_network else 0)
        return self._job(f"pretrain{index + 1}", layer, self._schedule, train, val, start)

    def finetuning_job(self) -> Job:
        """Return the job of fine-tuning. Every pretraining stage must be stored."""
        schedule = self.config.finetune
        if not network_info(self.config.model).trainable:
            schedule = schedule.model_copy(update={"epochs": 0})
        train, val = self._inputs.supervised(), self._inputs.val
        start = partial(self._initial_weights, self.design, len(self.pretraining))
        return self._job("finetune", self.design, schedule, train, val, start)

    def classifier(self) -> WindowClassifier:
        """Return the trained classifier."""
        return self.trained()[1]

    def trained(self) -> tuple[Spec, WindowClassifier]:
        """Return the trained model, after fitting its head if that is still to do."""
        if self._stages.about(self.keys["head"]) is None:
            network = self.design.model_copy(update={"model": self.config.model})
            headless = self.classifier_with(self.weights("finetune"))
            arrays = (
                {}
                if self.config.head.name == "softmax"
                else {"head": self._fit_head(headless).dump()}
            )
            self._stages.write(
                self.keys["head"], describe_head(self._detector_spec(network)), arrays
            )
        return stored_classifier(self._stages, self.keys, self.hardware)

    def classifier_with(self, weights: Weights) -> WindowClassifier:
        """Return the fold's network with these weights, and with no head."""
        network = self.design.model_copy(update={"model": self.config.model})
        scaler, batch_size = self._inputs.scaler, self.config.batch_size
        return WindowClassifier(network, weights, scaler, None, self.hardware, batch_size)

    def scores(self, subset: Subset) -> Scores:
        """Return the class probabilities of a subset's windows."""
        return score_subset(self, subset, self._stages)

    def _job(
        self,
        name: str,
        network: NetworkSpec,
        schedule: Schedule,
        train: BlockDataset,
        val: BlockDataset | None,
        start: Callable[[int], Weights],
    ) -> Job:
        supervised = name == "finetune"
        title = f"pretraining layer {name.removeprefix('pretrain')}"
        if supervised or (len(self.pretraining) == 1 and network.holds_network):
            title = "fine-tuning" if supervised else "pretraining"
        return Job(
            key=self.keys[name],
            title=title,
            design=network,
            schedule=schedule,
            batch_size=min(self.config.batch_size, train.count),
            precision=self.config.precision,
            train=train,
            val=val,
            start=start,
            class_weights=self._inputs.class_weights if supervised else None,
            should_prune=self.should_prune if supervised else None,
            callbacks={name: keys for name, keys in self.config.callbacks.items() if keys},
            trainer=self.config.trainer,
            batch_fields=self._batch_fields(supervised=supervised),
            seed_source=self._seed_source(name),
        )

    def _hashed_keys(self, stage: str) -> tuple[object, ...]:
        """Return the keys outside a stage's own section that enter its hash."""
        config, objective = self.config, getattr(self.config, stage).objective
        more: dict[str, object] = {"trainer": config.trainer} if config.trainer else {}
        if config.seeding == "stage":
            more["callbacks"] = {name: keys for name, keys in config.callbacks.items() if keys}
            is_module = stage == "finetune" and config.model.target
            if is_module or more["callbacks"] or isinstance(objective, Target):
                more["batch_fields"] = self._batch_fields(supervised=stage == "finetune")
        how = (config.seed, config.batch_size, config.precision)
        return (*how, more) if more else how

    def _batch_fields(self, *, supervised: bool) -> tuple[str, ...]:
        fields, objective = self.config.batch_fields, self.config.objective
        if supervised:
            return fields
        fields = tuple(name for name in fields if name != "y")
        return (*fields, "positive", "stretch") if objective and objective.paired else fields

    def _seed_source(self, stage: str) -> str:
        """Return the text from which a stage's random numbers derive."""
        if self.config.seeding == "hash":
            return self.keys[stage]
        return digest(self.config.seed, self.fold.name, stage)

    def weights(self, name: str) -> Weights:
        """Return the weights of a stored stage."""
        return to_weights(self._stages.read(self.keys[name])[1])

    @torch.no_grad()
    def _encode(self, index: int, x: Embeddings) -> Embeddings:
        encoder = assemble([self.pretraining[index]], [self.weights(f"pretrain{index + 1}")])
        assert isinstance(encoder, Encoder)
        parts = torch.from_numpy(x).split(4096)
        return torch.cat([encoder.encode(part[None].clone(), 1)[0] for part in parts]).numpy()

    def _initial_weights(self, network: NetworkSpec, stages: int, seed: int) -> Weights:
        """Return a stage's first weights, with what the first `stages` of pretraining learned."""
        by_layer = self.config.seeding == "stage"
        if by_layer and network.holds_network:  # It starts as its control without pretraining does.
            seed = derive_seed(self._seed_source("finetune"))
        weights = initial_weights(network, seed, by_layer=by_layer)
        if self.source:
            return transfer_weights(weights, self.source, self.config)
        learned = [self.weights(f"pretrain{index + 1}") for index in range(stages)]
        return with_pretraining(weights, self.pretraining[:stages], learned)

    def _fit_head(self, headless: WindowClassifier) -> Head:
        set_activity(f"fitting the head of {self.fold.name}")
        train, settings = self._inputs.train, self.config.head
        seed = derive_seed(self._seed_source("head"))
        rng = np.random.default_rng(seed)
        embeddings, labels = [], []
        for index in range(train.blocks):
            x, y = train.block(0, index)
            kept = np.sort(
                rng.permutation(len(y))[: math.ceil(settings.max_examples / train.blocks)]
            )
            embeddings.append(headless.embeddings(x[kept]))
            labels.append(y[kept])
        train.release()
        weighted = self.config.balance.name == "weights"
        return Head.fit(
            settings,
            np.concatenate(embeddings),
            np.concatenate(labels),
            weighted=weighted,
            seed=seed,
        )

    def _detector_spec(self, network: NetworkSpec) -> Spec:
        windows, whole = self.data.windows, self.fold.whole
        seen = training_subjects(windows, np.concatenate([whole.train.rows, whole.val.rows]))
        if self._unlabelled:
            for store, subset in self._unlabelled.subsets:
                seen |= training_subjects(store.windows, subset.rows)
        learned = [
            windows.corpus.recordings[r] for r in np.unique(windows.recording[self.fold.train.rows])
        ]
        return Spec(
            dataset=windows.corpus.name,
            channels=windows.corpus.channels,
            conditioning=self.data.features.conditioning,
            window=self.config.window,
            grid=windows.grid,
            features=self.data.features.settings,
            design=network,
            classes=windows.classes,
            positive=windows.corpus.positive,
            per_recording=self.config.decision.per_recording,
            trained_with_absent=any(recording.absent for recording in windows.corpus.recordings),
            batch_size=self.config.batch_size,
            seen=seen | (self.source.spec.seen if self.source else TrainingSubjects()),
            signal=signal_range(learned, self.data.features.conditioning),
        ).with_fingerprint()
