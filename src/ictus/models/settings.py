"""What a network is: its settings, and the design that they give on some data."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from ictus.base.settings import Settings
from ictus.features.extract import Layout
from ictus.plugins.settings import Pluggable

Family = Literal[
    "sdae",
    "sparse_ae",
    "vae",
    "sae",
    "dbn",
    "mlp",
    "logistic",
    "none",
    "cnn",
    "band_cnn",
    "rnn",
    "channel_pool",
]
Activation = Literal["elu", "relu", "leaky_relu", "gelu", "selu", "tanh", "sigmoid", "softplus"]
Sizes = Annotated[tuple[PositiveInt, ...], Field(max_length=64)]

GREEDY = ("sdae", "sparse_ae", "dbn")
END_TO_END = ("sae", "vae")
DENSE = (*GREEDY, *END_TO_END, "mlp", "logistic", "none")


class ModelSettings(Settings):
    name: Family | Literal["custom"]
    per_channel: bool = True
    hidden_sizes: Sizes = ()
    activation: Activation = "relu"
    dropout: float = Field(default=0.0, ge=0, lt=1)
    feature_layer: PositiveInt | Literal["output"] | None = None

    tied: bool = False
    reconstruction: Literal["mse", "cross_entropy"] = "mse"
    decoder_output: Literal["linear", "sigmoid"] = "linear"
    sparsity: float = Field(default=0.05, gt=0, lt=1)
    sparsity_weight: NonNegativeFloat = 0.0
    beta: NonNegativeFloat = 1.0
    visible: Literal["bernoulli", "gaussian"] = "bernoulli"
    cd_steps: PositiveInt = 1

    filters: Sizes = ()
    kernel: PositiveInt = 3
    pooling: Sizes = ()
    batch_norm: bool = False
    global_pooling: bool = False
    crop: float = Field(default=1.0, gt=0, le=1)
    segment: PositiveInt | None = None
    flip_sign: bool = False
    neighbours: bool = False
    cell: Literal["relu", "gru", "lstm"] = "relu"

    target: str | None = Field(default=None, alias="_target_")
    arguments: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _gather_arguments(cls, values: Any) -> Any:
        """With a `_target_`, the other keys are its constructor's."""
        if not isinstance(values, dict) or not values.get("_target_") or "arguments" in values:
            return values
        own = {key: values[key] for key in ("per_channel", "_target_") if key in values}
        rest = {key: value for key, value in values.items() if key not in (*own, "name")}
        return {**own, "name": "custom", "arguments": rest}


class CorruptionSettings(Settings):
    name: Literal["none", "masking", "dropout", "gaussian", "salt_pepper"] = "none"
    level: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _is_a_share(self) -> "CorruptionSettings":
        if self.name not in ("none", "gaussian") and self.level >= 1:
            raise ValueError(
                f"corruption.level={self.level:g} is the share of inputs hit, so it must be below 1"
            )
        return self


class LossSettings(Pluggable):
    name: Literal["cross_entropy", "expected_reward", "reward_augmented", "custom"] = (
        "cross_entropy"
    )
    temperature: PositiveFloat = 0.5


class HeadSettings(Settings):
    name: Literal["softmax", "svm", "knn", "tree", "boosting", "logistic"]
    c: PositiveFloat = 1.0
    kernel: Literal["rbf", "linear", "poly"] = "rbf"
    neighbours: PositiveInt = 5
    max_depth: PositiveInt | None = None
    trees: PositiveInt = 100
    lr: PositiveFloat = 0.1
    max_examples: PositiveInt = 200_000


class NetworkSpec(Settings):
    """All that fixes one network's shape and objective."""

    role: Literal["classifier", "autoencoder", "rbm", "denoiser", "contrastive"]
    model: ModelSettings
    layout: Layout
    classes: int = 0
    corruption: CorruptionSettings = CorruptionSettings()
    loss: LossSettings = LossSettings()
    # For a user's constructor. The features' hash covers them, so they are left out of this one's.
    rate_hz: float | None = Field(default=None, exclude=True)
    channel_names: tuple[str, ...] = Field(default=(), exclude=True)

    @property
    def widths(self) -> tuple[int, ...]:
        """Of the input, then of each hidden layer of a dense network."""
        return (self.layout.width, *self.model.hidden_sizes)
