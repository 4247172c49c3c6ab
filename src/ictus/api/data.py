"""Give a corpus's folds as arrays, split and scaled exactly as a launch would have them."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ictus.api.arguments import Overrides, StrPath, flatten_overrides, optional_path
from ictus.api.window_columns import window_columns
from ictus.base.errors import IctusError
from ictus.base.messages import warn
from ictus.config.planning import make_plan
from ictus.config.schema import Config
from ictus.data.recording import Corpus
from ictus.features.scaling import Scaler, as_examples
from ictus.features.store import FeatureStore
from ictus.features.windows import Rows
from ictus.launch.code_copy import read_user_code
from ictus.launch.folder import Launch
from ictus.plugins.targets import refusing
from ictus.splits.fold import Fold, Subset
from ictus.trial.data.inputs import FoldInputs
from ictus.trial.data.preparation import DataPreparer, PreparedData
from ictus.trial.stages.store import StageStore

if TYPE_CHECKING:
    pass

if TYPE_CHECKING:
    from ictus.training.lightning.data import FoldDataModule

MAX_ARRAY_BYTES = 256 << 20
"""The features of a larger subset stay in the cache until they are indexed."""


class LazyWindows:
    """An array of windows × channels × values that reads only the windows that are indexed."""

    ndim = 3
    dtype = np.dtype(np.float32)

    def __init__(self, features: FeatureStore, rows: Rows, scaler: Scaler) -> None:
        self._features, self._rows, self._scaler = features, rows, scaler
        self.shape = (len(rows), features.layout.channels, features.layout.values)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> NDArray[np.float32]:
        first, *rest = index if isinstance(index, tuple) else (index,)
        if first is Ellipsis or first is None:
            return np.asarray(self)[index]
        rows = self._rows[first if isinstance(first, slice) else np.asarray(first)]
        if np.ndim(rows) == 0:
            return self._read(np.array([rows]))[(0, *rest)]
        distinct, order = np.unique(rows, return_inverse=True)
        if isinstance(first, slice):
            return self._read(distinct)[(slice(None, None, np.sign(first.step or 1)), *rest)]
        return self._read(distinct)[(order, *rest)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self._read(self._rows), dtype)

    def __repr__(self) -> str:
        return f"LazyWindows(shape={self.shape})"

    def _read(self, rows: Rows) -> NDArray[np.float32]:
        out, done = np.empty((len(rows), *self.shape[1:]), np.float32), 0
        with refusing():
            for batch in self._features.batches(rows):
                scaled, _ = as_examples(batch, self._scaler, voters=1)
                out[done : done + len(batch)] = scaled.reshape(batch.shape)
                done += len(batch)
        return out


class DataSubset:
    """The training, validation or test windows of one fold, by recording and then by time.

    It is also a PyTorch dataset of `(x, y)` pairs. The training set is neither balanced nor
    augmented here; `DataFold.datamodule` does both.

    Attributes:
        x: The features, windows × channels × values, scaled by the fold's training set. A channel
            that a recording lacks is zero. Up to 256 MB it is a NumPy array. Beyond that it is an
            object with a `shape` that reads what you index, and `np.asarray(x)` reads it all.
        y: Each window's class, as an index into `Data.classes`.
        patient: Each window's patient by name, or None where patients are unknown.
        recording: Each window's recording by name.
        start_s: When each window starts in its file, not counting `window.context_s`.

    Example:
        >>> import ictus
        >>> test = ictus.load_data("dataset.cohort_size=4", "dataset.seconds=30").folds[0].test
        >>> test.x.shape[:2], test.y.shape, test.start_s[:3].tolist()
        ((60, 8), (60,), [0.0, 1.0, 2.0])
    """

    def __init__(self, fold: "DataFold", subset: Subset) -> None:
        self._fold, self._rows = fold, subset.rows
        windows = fold._data.windows
        columns = window_columns(windows, self._rows)
        self.y: NDArray[np.int64] = windows.labels[self._rows]
        self.patient: NDArray[np.object_] = columns["patient"]
        self.recording: NDArray[np.object_] = columns["recording"]
        self.start_s: NDArray[np.float64] = columns["start_s"]

    @cached_property
    def x(self) -> NDArray[np.float32] | LazyWindows:
        """The scaled features. The first use computes them, and fits the fold's scaler."""
        features = self._fold._data.features
        lazy = LazyWindows(features, self._rows, self._fold._inputs.scaler)
        return lazy if len(self) * features.row_bytes > MAX_ARRAY_BYTES else np.asarray(lazy)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> tuple[NDArray[np.float32], Any]:
        return self.x[index], self.y[index]

    def __repr__(self) -> str:
        return f"DataSubset({len(self)} windows of {len(set(self.recording))} recordings)"


class DataFold:
    """One fold of a split.

    Attributes:
        name: The fold's name, as in `Results.predictions`.
        train: The training set, a `DataSubset`.
        val: The validation set.
        test: The test set.

    Example:
        >>> import ictus
        >>> fold = ictus.load_data("dataset.cohort_size=4", "dataset.seconds=30").folds[0]
        >>> set(fold.train.patient) & set(fold.test.patient)
        set()
    """

    def __init__(self, config: Config, data: PreparedData, fold: Fold, given: Scaler | None):
        self._config, self._data, self._fold, self._given_scaler = config, data, fold, given
        self.name = fold.name

    @cached_property
    def train(self) -> DataSubset:
        """The training set."""
        return DataSubset(self, self._fold.train)

    @cached_property
    def val(self) -> DataSubset:
        """The validation set."""
        return DataSubset(self, self._fold.val)

    @cached_property
    def test(self) -> DataSubset:
        """The test set."""
        return DataSubset(self, self._fold.test)

    def datamodule(
        self, batch_size: int | None = None, *, per_channel: bool = False
    ) -> "FoldDataModule":
        """Return the fold as a `LightningDataModule`, for a `Trainer` of your own.

        A batch is `(x, y)`, or the fields that the override `batch_fields` names. Training batches
        are balanced and augmented as the config says, and shuffled anew in each epoch. Validation
        and test batches hold every window, in order.

        Args:
            batch_size: The examples in a batch. By default it is the config's `batch_size`.
            per_channel: Make each channel of a window an example, as a per-channel model is
                trained. By default an example is a whole window, channels × values.

        Returns:
            The data module, with training, validation and test loaders.

        Example:
            >>> import ictus
            >>> fold = ictus.load_data("dataset.cohort_size=4", "dataset.seconds=30").folds[0]
            >>> x, y = next(iter(fold.datamodule(batch_size=16).train_dataloader()))
            >>> x.shape == (16, *fold.train.x.shape[1:])
            True
        """
        from ictus.training.lightning.data import FoldDataModule  # Lightning is slow to import.

        size = self._config.batch_size if batch_size is None else batch_size
        if size < 1:
            raise IctusError(f"batch_size={size} is not valid: it must be at least 1.")
        inputs = self._fitted_inputs(per_channel=True) if per_channel else self._inputs
        return FoldDataModule(
            inputs.train,
            inputs.ordered(self._fold.val),
            inputs.ordered(self._fold.test),
            channels=1 if per_channel else self._data.features.layout.channels,
            batch_size=size,
            fields=self._config.batch_fields,
            seed=self._config.seed,
            class_weights=inputs.class_weights,
        )

    @cached_property
    def _inputs(self) -> FoldInputs:
        return self._fitted_inputs(per_channel=False)

    def _fitted_inputs(self, *, per_channel: bool) -> FoldInputs:
        model = self._config.model.model_copy(update={"per_channel": per_channel})
        config = self._config.model_copy(update={"model": model})
        # FoldInputs stores its scaler as a stage, and there is no launch folder to keep it in.
        with TemporaryDirectory(prefix="ictus-") as folder, refusing():
            stages = StageStore(Path(folder))
            inputs = FoldInputs(config, self._data, self._fold, stages, self._given_scaler)
            _ = inputs.scaler
        return inputs

    def __repr__(self) -> str:
        fold = self._fold
        sizes = f"train={len(fold.train)}, val={len(fold.val)}, test={len(fold.test)}"
        return f"DataFold({self.name!r}, windows: {sizes})"


@dataclass(frozen=True, eq=False)
class Data:
    """A corpus and its folds. `load_data` returns one.

    Attributes:
        corpus: The corpus. Each of its `recordings` has a `name`, a `patient`, its seizures as
            `events`, and `read(start, stop)` for its samples in µV.
        folds: A `DataFold` for each fold of the split.
        classes: The classes' names, in the order that `y` counts them.
        positive: The index of the class that counts as seizure.
        channels: The channels' names.
        patients: The patients' names. It is empty where they are unknown.
        rate_hz: The sampling rate that every recording is brought to.

    Example:
        >>> import ictus
        >>> data = ictus.load_data("dataset.cohort_size=4", "dataset.seconds=30")
        >>> data.classes, len(data.patients), len(data.corpus.recordings)
        (('background', 'seizure'), 4, 8)
    """

    corpus: Corpus = field(repr=False)
    folds: tuple[DataFold, ...]
    classes: tuple[str, ...]
    positive: int
    channels: tuple[str, ...]
    patients: tuple[str, ...]
    rate_hz: float


def load_data(
    *overrides: Overrides, config_dir: StrPath | None = None, trust: bool = False
) -> Data:
    """Load a corpus and divide it into the folds that `train` would use with these overrides.

    No launch is made. Features are computed when they are first used, and go to the shared cache.

    Args:
        *overrides: Config overrides as on the command line, such as `"dataset=bonn"`. Give only
            `"name=NAME"` for the data of that launch's winner.
        config_dir: A folder with your own config groups.
        trust: Allow stored work that another user made to run the code that it names.

    Returns:
        The `Data`.

    Raises:
        IctusError: If the config or the data cannot be used, or the split leaks.

    Example:
        >>> import ictus
        >>> from sklearn.linear_model import LogisticRegression
        >>> data = ictus.load_data("dataset.cohort_size=4", "dataset.seconds=30", "split.folds=2")
        >>> for fold in data.folds:
        ...     x = fold.train.x.reshape(len(fold.train), -1)
        ...     model = LogisticRegression().fit(x, fold.train.y)
        ...     print(fold.name, len(fold.test))
        fold0 120
        fold1 120
    """
    words = flatten_overrides(overrides)
    config, project = _config_of(words, optional_path(config_dir), trust=trust)
    with refusing():
        data = DataPreparer(project).prepare(config)
    for note in (*(f"Left out: {reason}" for reason in data.corpus.skipped), *data.split.notes):
        warn(note)
    if config.split.leaky:
        warn(f"{config.split.label} is leaky: a recording is in both training and test sets.")
    scaler = _source_scaler(config, data, project, trust=trust)
    return Data(
        corpus=data.corpus,
        folds=tuple(DataFold(config, data, fold, scaler) for fold in data.split.folds),
        classes=data.windows.classes,
        positive=data.corpus.positive,
        channels=data.corpus.channels,
        patients=data.windows.patients,
        rate_hz=data.corpus.rate_hz,
    )


def _config_of(words: list[str], config_dir: str | None, *, trust: bool) -> tuple[Config, Path]:
    """Return the config that the overrides mean, and the folder that its paths start from."""
    if len(words) == 1 and words[0].startswith("name="):
        launch = Launch.open(Path.cwd(), words[0].removeprefix("name="), trust=trust)
        launch.require_trust()
        result = launch.result()
        winner = launch.trial(result.winners[0]) if result and result.winners else None
        return launch.config(winner), launch.project
    plan = make_plan("train", words, config_dir, Path.cwd())
    read_user_code(plan, Path.cwd()).forget_if_edited()
    if len(plan.points) > 1:
        warn(f"This experiment is a grid. The data is that of its row {plan.points[0].params}.")
    return plan.points[0].typed(), Path.cwd()


def _source_scaler(
    config: Config, data: PreparedData, project: Path, *, trust: bool
) -> Scaler | None:
    """Return the scaler that training would inherit through `init.from`, if any."""
    if not config.init.source:
        return None
    from ictus.lookup.detectors import find_detector
    from ictus.trial.stages.transfer import inherited_scaler

    source = find_detector(project, config.init.source, config.init.fold, trust=trust)
    return inherited_scaler(source, config, data)
