"""Which edits change the fingerprint of the user's code."""

import pytest

from ictus.base.errors import IctusError
from ictus.plugins.fingerprint import code_changes, fingerprint_code, targets_in

FILES = {
    "lab/__init__.py": "from .nets import Net\n",
    "lab/nets.py": """
import torch
from lab.deep.parts import block as make
from . import sizes

class Net(torch.nn.Module):
    def forward(self, x):
        import late
        return make(x, sizes.WIDTH) + late.bias()

class Other:
    size = 1
""",
    "lab/sizes.py": "WIDTH = 8\nUNUSED = 3\n",
    "lab/deep/parts.py": "def block(x, width):\n    return x * width\n",
    "late.py": "def bias():\n    return 0.5\n\nif __name__ == '__main__':\n    print(2)\n",
}


@pytest.fixture
def edit(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    def edit(name, old, new):
        before, text = fingerprint_code(["lab.Net"], tmp_path), (tmp_path / name).read_text()
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new))
        return code_changes(before.fingerprint, fingerprint_code(["lab.Net"], tmp_path).fingerprint)

    return edit


@pytest.mark.parametrize(
    ("name", "old", "new", "changes"),
    [
        ("lab/nets.py", "+ late", "- late", ["lab.nets: class Net changed"]),
        ("lab/sizes.py", "8", "9", ["lab.sizes: WIDTH changed"]),
        ("lab/deep/parts.py", "*", "**", ["lab.deep.parts: function block changed"]),
        ("late.py", "0.5", "0.25", ["late: function bias changed"]),
        ("late.py", "def", "print()\ndef", ["late: the top level is new"]),
        ("lab/nets.py", "x):\n", 'x):  # why\n        """What."""\n\n', []),
        ("lab/nets.py", "(x, sizes.WIDTH)", "(\n x,\n (sizes.WIDTH),\n)", []),
        ("lab/nets.py", "\n", "\r\n", []),
        ("lab/nets.py", "size = 1", "size = 2", []),
        ("lab/nets.py", "import torch", "import json, torch", []),
        ("lab/sizes.py", "3", "4", []),
        ("late.py", "print(2)", "print(3)", []),
    ],
)
def test_edits(edit, name, old, new, changes):
    assert edit(name, old, new) == changes


def test_a_name_that_is_looked_up_at_run_time_makes_everything_count(edit):
    edit("lab/nets.py", "sizes.WIDTH", "getattr(sizes, self.key)")
    assert edit("lab/sizes.py", "3", "4") == ["lab.sizes: UNUSED changed"]


def test_the_copy_holds_the_users_files_and_no_library(edit, tmp_path):
    copies = fingerprint_code(
        ["lab:Net", "torch.nn.Linear", "json.loads", "ictus.train"], tmp_path
    ).copies()
    assert {str(path): text.decode() for path, text in copies.items()} == FILES


def test_a_syntax_error_names_its_line(edit):
    with pytest.raises(IctusError, match=r"sizes\.py, line 2 is not valid Python"):
        edit("lab/sizes.py", "= 3", "= = 3")


def test_targets_are_found_at_any_depth():
    tree = {"a": {"_target_": "x", "b": [{"_target_": "y"}]}, "c": {"_target_": None}}
    assert list(targets_in(tree)) == ["x", "y"]
