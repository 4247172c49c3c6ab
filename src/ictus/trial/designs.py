"""The networks that a config asks for. Each design holds only what its stage depends on."""

from ictus.config.schema import Config
from ictus.features.extract import Layout
from ictus.models.settings import END_TO_END, GREEDY, CorruptionSettings, Design
from ictus.trial.preparation import Prepared

_CLEAN = CorruptionSettings()


def classifier_design(config: Config, data: Prepared) -> Design:
    return Design(
        role="classifier",
        model=config.model.model_copy(update={"feature_layer": None}),
        layout=data.example_layout(config),
        classes=len(data.windows.classes),
        corruption=config.corruption if config.finetune.corrupt else _CLEAN,
        loss=config.loss,
    )


def pretraining_designs(config: Config, data: Prepared) -> list[Design]:
    """One a layer for a greedy stack, one in all for an autoencoder trained end to end."""
    model = config.model.model_copy(update={"feature_layer": None})
    layout = data.example_layout(config)
    if not config.pretrain.epochs or config.init.source or model.name not in GREEDY + END_TO_END:
        return []
    if model.name in END_TO_END:
        return [
            Design(role="autoencoder", model=model, layout=layout, corruption=config.corruption)
        ]
    designs = []
    for width in model.hidden_sizes:
        layer = model.model_copy(update={"hidden_sizes": (width,)})
        if model.name == "dbn":
            designs.append(
                Design(role="rbm", model=layer.model_copy(update={"dropout": 0.0}), layout=layout)
            )
        else:
            designs.append(
                Design(role="autoencoder", model=layer, layout=layout, corruption=config.corruption)
            )
        # Above the first layer, the input is the layer below's output.
        model = model.model_copy(update={"visible": "bernoulli", "decoder_output": "linear"})
        layout = Layout(channels=1, planes=1, length=width)
    return designs
