"""Answer the overrides of lightning-hydra-template with their equivalents in ictus."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ictus.base.errors import IctusError

_CALLBACKS = (
    "Checkpoints, early stopping and the progress bar are built in: see checkpoint.seconds, "
    "finetune.patience and finetune.monitor. A callback of your own takes a `_target_`."
)
_HINTS = {
    r"trainer\.max_epochs": "Use finetune.epochs={value}; pretraining has pretrain.epochs.",
    r"trainer\.precision": "Use precision=32-true, bf16-mixed or 64-true.",
    r"trainer\.(devices|num_nodes|strategy)": (
        "A trial runs on one device. search.workers=N runs N at once, which take the GPUs in turn."
    ),
    r"trainer(\.accelerator)?": (
        "Use accelerator=cpu or gpu, and search.workers=N for several GPUs. Epochs are "
        "finetune.epochs and pretrain.epochs."
    ),
    r"ckpt_path": (
        "`ictus resume NAME` continues a launch from its checkpoints. init.from=NAME starts a new "
        "one from its weights, and `ictus evaluate NAME` tests them on other data."
    ),
    r"callbacks(\.(early_stopping|model_checkpoint|model_summary|rich_progress).*)?": _CALLBACKS,
    r"logger(\..*)?": (
        "Every run is logged to MLflow and to multirun/NAME/results.csv. `ictus ui` shows them, "
        "and MLFLOW_TRACKING_URI names a server."
    ),
    r"(data|datamodule)\.batch_size": "Use batch_size={value}.",
    r"(data|datamodule|paths)\.data_dir": "Use dataset.root={value}.",
    r"(data|datamodule)(\..*)?": (
        "Choose the data by dataset=NAME and dataset.root=FOLDER, and its partition by split=NAME. "
        "`ictus train --help` lists the names."
    ),
    r"model\.optimizer\.(lr|weight_decay)": "Use finetune.{last}={value}.",
    r"model\.(optimizer|scheduler)(\..*)?": "Use finetune.optimizer and finetune.schedule.",
    r"hparams_search": "`ictus sweep search=sdae search.trials=20` runs an Optuna search.",
    r"debug": "--debug runs in one process and shows tracebacks; finetune.epochs=1 keeps it short.",
    r"task_name|tags": "name=NAME names the launch and its MLflow experiment.",
    r"paths(\..*)?": "A launch lives in multirun/NAME, under the working folder.",
    r"train|test": "Every run is trained, then tested. `ictus evaluate NAME` only tests.",
}


@contextmanager
def with_migration_hints(arguments: Sequence[str]) -> Iterator[None]:
    """Replace the error for one of the template's keys by a hint.

    Only a refused override is answered, since the user's files may define such keys.
    """
    try:
        yield
    except IctusError as error:
        for argument in arguments:
            key, _, value = argument.lstrip("+~").partition("=")
            hint = next((text for k, text in _HINTS.items() if re.fullmatch(k, key)), None)
            if hint and _is_about(str(error), key):
                hint = hint.format(value=value or "…", last=key.rpartition(".")[2])
                raise IctusError(
                    f"{key} is a key of lightning-hydra-template, not of ictus. {hint}"
                ) from None
        raise


def _is_about(message: str, key: str) -> bool:
    """Return whether `message` names the key, or a section that the key lies in."""
    parts = key.split(".")
    shortest = 2 if parts[0] == "model" else 1  # ictus has a section `model` too
    names = (".".join(parts[:end]) for end in range(shortest, len(parts) + 1))
    return any(re.search(rf"(^|key |group |no |['\"]){re.escape(n)}\b", message) for n in names)
