import pytest

from ictus.data.corpora.loading import load_corpus
from ictus.data.settings import DatasetSettings


@pytest.fixture
def load():
    def load(name, root=None, **keys):
        return load_corpus(DatasetSettings(name=name, root=root and str(root), **keys))

    return load
