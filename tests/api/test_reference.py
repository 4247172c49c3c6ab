import ictus
from docs.make_api import PAGE, render


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == render(), "docs/api.md is stale: run `make docs`"


def test_every_public_name_completes():
    assert [name for name in dir(ictus) if not name.startswith("_")] == sorted(ictus.__all__)
