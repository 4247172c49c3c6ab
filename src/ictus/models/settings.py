"""Define the settings of networks, corruptions, losses and heads, and the spec of one stage."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from ictus.base.settings import Settings
from ictus.features.extract import Layout
from ictus.plugins.settings import Pluggable, Target

Activation = Literal["elu", "relu", "leaky_relu", "gelu", "selu", "tanh", "sigmoid", "softplus"]
Sizes = Annotated[tuple[PositiveInt, ...], Field(max_length=64)]


class ModelSettings(Pluggable):
    """The keys under `model`. A network's `NetworkInfo` says which of them it reads."""

    kept: ClassVar = ("per_channel",)

    name: str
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

    @model_validator(mode="before")
    @classmethod
    def _gather_constructor_keys(cls, values: Any) -> Any:
        """Move the keys that a built-in network adds to these fields into `arguments`."""
        if not isinstance(values, dict) or values.get("_target_"):
            return values
        if not (unknown := values.keys() - {*cls.model_fields, "_target_"}):
            return values
        from ictus.models.registry import constructor_keys  # the registry imports this module

        added = unknown.intersection(constructor_keys(str(values.get("name"))))
        fields = {key: value for key, value in values.items() if key not in added}
        return fields | {"arguments": {key: values[key] for key in sorted(added)}}


class CorruptionSettings(Settings):
    """The keys under `corruption`: the noise that is applied to a network's inputs."""

    name: Literal["none", "masking", "dropout", "gaussian", "salt_pepper"] = "none"
    level: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _is_a_fraction(self) -> "CorruptionSettings":
        if self.name not in ("none", "gaussian") and self.level >= 1:
            raise ValueError(
                f"corruption.level={self.level:g} is the fraction of inputs that are corrupted, "
                "so it must be below 1"
            )
        return self


class LossSettings(Pluggable):
    """The keys under `loss`: the classification loss of fine-tuning."""

    name: Literal["cross_entropy", "expected_reward", "reward_augmented", "custom"] = (
        "cross_entropy"
    )
    temperature: PositiveFloat = 0.5


class HeadSettings(Settings):
    """The keys under `head`: the classifier that is fitted on the network's embeddings."""

    name: Literal["softmax", "svm", "knn", "tree", "boosting", "logistic"]
    c: PositiveFloat = 1.0
    kernel: Literal["rbf", "linear", "poly"] = "rbf"
    neighbours: PositiveInt = 5
    max_depth: PositiveInt | None = None
    trees: PositiveInt = 100
    lr: PositiveFloat = 0.1
    max_examples: PositiveInt = 200_000


class NetworkSpec(Settings):
    """Everything that fixes the shape and the objective of one stage's network."""

    role: Literal["classifier", "autoencoder", "rbm", "denoiser", "contrastive", "custom"]
    model: ModelSettings
    layout: Layout
    classes: int = 0
    corruption: CorruptionSettings = CorruptionSettings()
    loss: LossSettings = LossSettings()
    objective: Target | None = None
    """The user's LightningModule that trains the network, in place of the one for `role`."""
    counts: dict[str, int] = {}
    """The numbers of patients, recordings and corpora, which a user's constructor may ask for."""
    # For a user's constructor. The features' hash covers them, so they are left out of this one's.
    rate_hz: float | None = Field(default=None, exclude=True)
    channel_names: tuple[str, ...] = Field(default=(), exclude=True)

    @property
    def widths(self) -> tuple[int, ...]:
        """The width of the input, then of each hidden layer of a dense network."""
        return (self.layout.width, *self.model.hidden_sizes)

    @property
    def classifies(self) -> bool:
        """Whether this is the stage that learns from labels."""
        return self.role == "classifier"

    @property
    def holds_network(self) -> bool:
        """Whether this is a pretraining stage of the network itself, not of separate layers."""
        return self.role in ("denoiser", "contrastive", "custom")

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"counts"}))
