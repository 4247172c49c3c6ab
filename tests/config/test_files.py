"""Users' config files, as they are really saved, and how later values replace earlier ones."""

import pytest

from ictus.base.errors import IctusError
from ictus.config.composition.compose import compose_config

pytestmark = pytest.mark.slow

BODY = "dataset:\n  cohort_size: 3  # café\n"


@pytest.fixture
def composed(tmp_path):
    def composed(file, content, *overrides):
        path = tmp_path / f"{file}.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return compose_config([file.replace("/", "=", 1), *overrides], str(tmp_path))

    return composed


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        f"---\n# @package _global_\n{BODY}",
        f"# {'My experiment. ' * 50}\n# @author A. N. Other\n# @package _global_\n{BODY}",
        f"{BODY}# @package _global_\n",
        f"@package _global_\n{BODY}",
        f"#@Package: __global__  # needed\n{BODY}",
        f"# @package global\n{BODY}",
        f"# package _global_\n{BODY}",
        f"# @package _global_\n{BODY}".encode("utf-8-sig"),
        f"# @package _global_\n{BODY}".replace("\n", "\r\n").encode("utf-16"),
        f"# @package _global_\n{BODY}".encode("cp1252"),
    ],
    ids=range(11),
)
def test_an_experiment_sets_top_level_keys_whatever_its_header(content, composed):
    assert composed("experiment/mine", content).dataset.cohort_size == 3


@pytest.mark.parametrize("header", ["", "# @package _global_\n"])
@pytest.mark.parametrize("keys", ["{name: svm, c: 3}", "head: {name: svm, c: 3}"])
def test_a_groups_file_may_name_its_section_or_not(header, keys, composed):
    assert composed("head/mine", header + keys).head.c == 3


def test_an_argument_may_share_the_name_of_its_group(composed):
    model = composed("model/mine", "_target_: a.B\nmodel: {width: 2}").model
    assert model.arguments == {"model": {"width": 2}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# @package _global_\n_target_: a.B\nfinetune: {lr: 1}", "mine.yaml says `# @package"),
        ("width: [1\n", "mine.yaml is not valid YAML"),
    ],
)
def test_a_file_that_cannot_be_understood_is_named(content, message, composed):
    with pytest.raises(IctusError, match=message):
        composed("model/mine", content)


@pytest.mark.parametrize("plus", ["", "+", "++"])
def test_a_typed_list_or_mapping_replaces_the_other(plus, composed):
    listed = "defaults: [{override /dataset: pool}]\ndataset: {parts: [a, b]}"
    parts = composed(
        "experiment/x", listed, f"{plus}dataset.parts={{c:{{name:bids}}}}"
    ).dataset.parts
    assert {name: part.name for name, part in parts.items()} == {"c": "bids"}
    mapped = listed.replace("[a, b]", "{a: null}")
    assert composed("experiment/x", mapped, f"{plus}dataset.parts=[c]").dataset.parts == ["c"]


def test_a_mapping_in_a_file_replaces_a_list(composed):
    composed("experiment/base", "defaults: [{override /dataset: pool}]\ndataset: {parts: [a]}")
    later = composed("experiment/x", "defaults: [base, _self_]\ndataset: {parts: {c: null}}")
    assert later.dataset.parts == {"c": None}


def test_a_typed_mapping_with_other_keys_or_another_target_replaces_the_earlier_one(composed):
    pool = "defaults: [{override /dataset: pool}]\ndataset: {parts: {a: null}}"
    assert list(composed("experiment/x", pool, "dataset.parts={c:null}").dataset.parts) == ["c"]
    assert list(composed("experiment/x", pool, "+dataset.parts={c:null}").dataset.parts) == [
        "a",
        "c",
    ]
    config = composed(
        "experiment/x", "callbacks: {a: {_target_: a.B, n: 1}}", "callbacks.a={_target_:a.C}"
    )
    assert config.callbacks == {"a": {"_target_": "a.C"}}


def test_a_plus_is_accepted_for_a_key_that_exists():
    assert compose_config(["+finetune.lr=0.5"]).finetune.lr == 0.5
