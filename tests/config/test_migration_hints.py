"""What people type who come from lightning-hydra-template."""

import pytest

from ictus.base.errors import IctusError
from ictus.config.planning import make_plan


@pytest.mark.parametrize(
    ("word", "our_way"),
    [
        ("trainer.max_epochs=5", "finetune.epochs=5"),
        ("+trainer.max_epochs=5", "finetune.epochs=5"),
        ("trainer=gpu", "accelerator=cpu or gpu"),
        ("ckpt_path=/a/last.ckpt", "ictus resume NAME.*init.from"),
        ("callbacks=early_stopping", "finetune.patience"),
        ("callbacks.early_stopping.patience=3", "finetune.patience"),
        ("logger=wandb", "MLFLOW_TRACKING_URI"),
        ("+logger=wandb", "MLFLOW_TRACKING_URI"),
        ("data=mnist", "dataset=NAME"),
        ("data.batch_size=64", "Use batch_size=64"),
        ("model.optimizer.lr=0.1", "finetune.lr=0.1"),
        ("hparams_search=optuna", "ictus sweep"),
    ],
)
def test_each_override_of_the_template_gets_its_equivalent(word, our_way, tmp_path):
    with pytest.raises(IctusError, match=our_way):
        make_plan("train", [word], None, tmp_path)


def test_a_users_own_group_of_that_name_works_and_hides_no_other_mistake(tmp_path):
    (tmp_path / "trainer").mkdir()
    (tmp_path / "trainer/short.yaml").write_text("# @package _global_\nfinetune: {epochs: 1}\n")
    plan = make_plan("train", ["+trainer=short"], str(tmp_path), tmp_path)
    assert plan.base["finetune"]["epochs"] == 1
    with pytest.raises(IctusError, match="batch_size=0"):
        make_plan("train", ["+trainer=short", "batch_size=0"], str(tmp_path), tmp_path)
