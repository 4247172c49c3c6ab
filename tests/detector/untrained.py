"""Detectors of any kind with random weights, which cost no training."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ictus.config.composition.compose import compose_config
from ictus.data.channels import DOUBLE_BANANA
from ictus.detector.classifier import WindowClassifier
from ictus.detector.detector import Detector
from ictus.detector.spec import Spec
from ictus.evaluation.decision.vote import Rule
from ictus.features.scaling import fit_scaler
from ictus.models.weights import initial_weights
from ictus.trial.data.preparation import DataPreparer
from ictus.trial.stages.network_specs import classifier_spec

CHANNELS = DOUBLE_BANANA[:4]
_DATA = "dataset.cohort_size=3 dataset.recordings_each=1 dataset.seconds=60 dataset.channel_count=4"


@cache
def prepared(overrides):
    config = compose_config(f"{_DATA} {overrides}".split(), None)
    return config, DataPreparer(Path.cwd()).prepare(config)


@cache
def untrained(overrides, models=1):
    config, data = prepared(overrides)
    design, windows = classifier_spec(config, data), data.windows
    spec = Spec(
        dataset="simulated",
        channels=windows.corpus.channels,
        conditioning=data.features.conditioning,
        window=config.window,
        grid=windows.grid,
        features=data.features.settings,
        design=design,
        classes=windows.classes,
        positive=1,
        per_recording=config.decision.per_recording,
    )
    scaler = fit_scaler(data.features.batches(np.arange(len(windows.labels))), config.scaler)
    first, *others = (
        WindowClassifier(design, initial_weights(design, seed), scaler) for seed in range(models)
    )
    return Detector(spec, first, Rule(tau=1, threshold=0.5, smoothing=1), tuple(others))


def flagging(detector, share, votes_of, **rule):
    """The detector with a threshold that flags about `share` of the windows of `votes_of(it)`."""
    detector = replace(detector, rule=detector.rule.model_copy(update=rule))
    votes = np.unique([0, *votes_of(detector)])
    place = min(int((1 - share) * len(votes)), len(votes) - 2)
    threshold = float(votes[place : place + 2].mean())  # between two scores, so rounding is safe
    return replace(detector, rule=detector.rule.model_copy(update={"threshold": threshold}))
