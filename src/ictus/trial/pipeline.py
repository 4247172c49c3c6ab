"""One config on one fold, as a chain of stages: scale, pretrain, fine-tune, head, scores."""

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
from ictus.evaluation.vote import Scores
from ictus.models.assembly import assemble, initial_weights, to_weights
from ictus.models.heads import Codes, Head
from ictus.models.packs.base import Weights
from ictus.models.packs.dense import Encoder
from ictus.models.pretext import PRETEXTS, carried_over
from ictus.models.registry import network_info
from ictus.models.settings import NetworkSpec
from ictus.splits.fold import Fold, Subset
from ictus.training.datasets import BlockDataset
from ictus.training.hardware import CPU
from ictus.training.job import Job, PruningHook
from ictus.training.settings import Schedule
from ictus.trial.data.inputs import FoldInputs
from ictus.trial.data.preparation import PreparedData
from ictus.trial.data.unlabelled import Unlabelled, uses_no_labels
from ictus.trial.network_specs import classifier_spec, pretraining_specs
from ictus.trial.restore import describe_head, stored_scorer
from ictus.trial.scoring import score_subset
from ictus.trial.stages import Stages, stage_key
from ictus.trial.transfer import transferred


class FoldPipeline:
    def __init__(
        self,
        config: Config,
        data: PreparedData,
        fold: Fold,
        inputs: FoldInputs,
        stages: Stages,
        source: Detector | None,
    ) -> None:
        self.config, self.data, self.fold = config, data, fold
        self._inputs, self._stages, self.source = inputs, stages, source
        self.design = classifier_spec(config, data)
        self.layers = pretraining_specs(config, data)
        blind = self.layers and uses_no_labels(config)
        self._unlabelled = Unlabelled(config, data, fold, inputs) if blind else None
        self.should_prune: PruningHook | None = None
        self.hardware = CPU

        how = (config.seed, config.batch_size, config.precision)
        below = (self._unlabelled or inputs).key
        # The other keys of pretraining count through the designs and the examples.
        self._schedule = Schedule(**config.pretrain.model_dump(include=set(Schedule.model_fields)))
        self.keys = {"scale": inputs.scale_key}
        """Each stage's hash, by the stage's name."""
        for number, layer in enumerate(self.layers, 1):
            below = stage_key("pretrain", below, layer, self._schedule, how)
            self.keys[f"pretrain{number}"] = below
        if self._unlabelled:
            below = digest(below, inputs.key)
        start = (config.init.part, config.init.source, config.init.fold) if source else None
        tuned = stage_key("finetune", below, self.design, config.finetune, how, start)
        ending = (config.head, config.model.feature_layer, config.decision.per_recording)
        self.keys |= {"finetune": tuned, "head": stage_key("head", tuned, ending)}

    @property
    def reconstructs(self) -> bool:
        return bool(self.config.objective and self.config.objective.reconstructs)

    def ending(self) -> tuple[str, str]:
        """How training ended, and why."""
        about = self._stages.read_about(self.keys[self._first_unfinished(len(self.layers))])
        return about["state"], about["cause"]

    def reaches(self, layers: int) -> bool:
        """Whether so many layers were pretrained without failing."""
        return self._first_unfinished(layers) == "finetune"

    def _first_unfinished(self, layers: int) -> str:
        for name in (f"pretrain{number + 1}" for number in range(layers)):
            if self._stages.read_about(self.keys[name])["state"] != "complete":
                return name
        return "finetune"

    def pretraining_job(self, index: int) -> Job:
        layer, sides = self.layers[index], self._unlabelled or self._inputs
        train, val, start = sides.train, sides.val, partial(initial_weights, layer)
        if layer.role in PRETEXTS:  # these hold the layers below them
            start = partial(self._pretrained, layer, index)
        else:
            for lower in range(index):
                encode = partial(self._encode, lower)
                train, val = train.mapped(encode), val.mapped(encode) if val else None
        return self._job(f"pretrain{index + 1}", layer, self._schedule, train, val, start)

    def finetuning_job(self) -> Job:
        schedule = self.config.finetune
        if not network_info(self.config.model).trainable:
            schedule = schedule.model_copy(update={"epochs": 0})
        train, val = self._inputs.supervised(), self._inputs.val
        return self._job("finetune", self.design, schedule, train, val, self._start)

    def scorer(self) -> WindowClassifier:
        return self.trained()[1]

    def trained(self) -> tuple[Spec, WindowClassifier]:
        """The trained model, after fitting its head if that is still to do."""
        if self._stages.about(self.keys["head"]) is None:
            design = self.design.model_copy(update={"model": self.config.model})
            bare = self.classifier_with(self.weights("finetune"))
            arrays = (
                {} if self.config.head.name == "softmax" else {"head": self._fit_head(bare).dump()}
            )
            self._stages.write(self.keys["head"], describe_head(self._spec(design)), arrays)
        return stored_scorer(self._stages, self.keys, self.hardware)

    def classifier_with(self, weights: Weights) -> WindowClassifier:
        """Return the fold's network with these weights, and with no head."""
        design = self.design.model_copy(update={"model": self.config.model})
        scaler, batch_size = self._inputs.scaler, self.config.batch_size
        return WindowClassifier(design, weights, scaler, None, self.hardware, batch_size)

    def scores(self, side: Subset) -> Scores:
        return score_subset(self, side, self._stages)

    def _job(
        self,
        name: str,
        design: NetworkSpec,
        schedule: Schedule,
        train: BlockDataset,
        val: BlockDataset | None,
        start: Callable[[int], Weights],
    ) -> Job:
        supervised = name == "finetune"
        return Job(
            key=self.keys[name],
            title="fine-tuning"
            if supervised
            else f"pretraining layer {name.removeprefix('pretrain')}",
            design=design,
            schedule=schedule,
            batch_size=min(self.config.batch_size, train.count),
            precision=self.config.precision,
            train=train,
            val=val,
            start=start,
            class_weights=self._inputs.class_weights if supervised else None,
            should_prune=self.should_prune if supervised else None,
        )

    def weights(self, name: str) -> Weights:
        return to_weights(self._stages.read(self.keys[name])[1])

    @torch.no_grad()
    def _encode(self, index: int, x: Codes) -> Codes:
        encoder = assemble([self.layers[index]], [self.weights(f"pretrain{index + 1}")])
        assert isinstance(encoder, Encoder)
        parts = torch.from_numpy(x).split(4096)
        return torch.cat([encoder.encode(part[None].clone(), 1)[0] for part in parts]).numpy()

    def _start(self, seed: int) -> Weights:
        if self.source:
            return transferred(initial_weights(self.design, seed), self.source, self.config)
        return self._pretrained(self.design, len(self.layers), seed)

    def _pretrained(self, design: NetworkSpec, stages: int, seed: int) -> Weights:
        """First weights for `design`, with what so many stages of pretraining have learned."""
        weights = initial_weights(design, seed)
        if stages and (role := self.layers[0].role) in PRETEXTS:
            return carried_over(weights, self.weights(f"pretrain{stages}"), role)
        for index in range(stages):
            for name, tensor in self.weights(f"pretrain{index + 1}").items():
                if name.startswith("layer"):
                    number, _, kind = name.removeprefix("layer").partition("_")
                    weights[f"layer{int(number) + index}_{kind}"] = tensor
        return weights

    def _fit_head(self, bare: WindowClassifier) -> Head:
        set_activity(f"fitting the head of {self.fold.name}")
        train, settings = self._inputs.train, self.config.head
        seed = derive_seed(self.keys["head"])
        rng = np.random.default_rng(seed)
        codes, labels = [], []
        for index in range(train.blocks):
            x, y = train.block(0, index)
            kept = np.sort(
                rng.permutation(len(y))[: math.ceil(settings.max_examples / train.blocks)]
            )
            codes.append(bare.codes(x[kept]))
            labels.append(y[kept])
        train.release()
        weighted = self.config.balance.name == "weights"
        return Head.fit(
            settings, np.concatenate(codes), np.concatenate(labels), weighted=weighted, seed=seed
        )

    def _spec(self, design: NetworkSpec) -> Spec:
        windows, whole = self.data.windows, self.fold.whole
        seen = training_subjects(windows, np.concatenate([whole.train.rows, whole.val.rows]))
        for store, side in self._unlabelled.met if self._unlabelled else ():
            seen |= training_subjects(store.windows, side.rows)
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
            design=design,
            classes=windows.classes,
            positive=windows.corpus.positive,
            per_recording=self.config.decision.per_recording,
            batch_size=self.config.batch_size,
            seen=seen | (self.source.spec.seen if self.source else TrainingSubjects()),
            signal=signal_range(learned, self.data.features.conditioning),
        ).with_fingerprint()
