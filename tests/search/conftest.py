import pytest

from ictus.api.session import Session
from tests.harness import TINY_DATA

CONDITIONAL = """
space:
  finetune.lr: {low: 0.001, high: 0.1, log: true}
  model:
    hidden_sizes: [[8], [8, 8]]
    choices:
      sdae: {dropout: {low: 0.0, high: 0.2}, pretrain.epochs: {low: 1, high: 2}}
      mlp: {model.dropout: [0.4, 0.5]}
      logistic:
"""


@pytest.fixture
def begin(tmp_path, monkeypatch):
    """Create the launch of `ictus sweep` with some overrides, and run none of its trials."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "conf/search").mkdir(parents=True)
    (tmp_path / "conf/search/branching.yaml").write_text(CONDITIONAL)
    return lambda text: (
        Session.begin("sweep", f"{TINY_DATA} {text}".split(), "conf", trust=False).launch
    )
