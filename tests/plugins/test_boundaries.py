"""Knowledge that belongs to one module or package does not spread to others."""

import ast
from pathlib import Path

import ictus
from ictus.models.registry import builtin_networks


def comparisons(folder, skipped):
    """Yield each comparison in the source, with the texts that are compared and its place."""
    for path in folder.rglob("*.py"):
        if not path.is_relative_to(folder / skipped):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Compare):
                    yield [node.left, *node.comparators], f"{path.name}:{node.lineno}"
                elif isinstance(node, ast.Match):
                    yield (
                        [node.subject, *(c.pattern for c in node.cases)],
                        f"{path.name}:{node.lineno}",
                    )


def test_no_model_or_objective_name_is_compared_outside_models():
    names = {
        *builtin_networks(),
        "denoising",
        "contrastive",
        "autoencoder",
        "denoiser",
        "rbm",
        "classifier",
    }
    names -= {"none", "logistic"}  # other groups have such options too
    found = []
    for operands, place in comparisons(Path(ictus.__file__).parent, "models"):
        texts = [ast.unparse(operand) for operand in operands]
        words = {n.value for o in operands for n in ast.walk(o) if isinstance(n, ast.Constant)}
        subjects = (".model.name", "['model']['name']", "design.role", "spec.role")
        asks_name = any(text.endswith(subjects) for text in texts)
        if words & names or asks_name or (words and "model.name" in texts):
            found.append(place)
    assert found == []


def test_only_the_compatibility_module_compares_editions():
    source = comparisons(Path(ictus.__file__).parent, "config/compatibility.py")
    found = [
        place for operands, place in source if "edition" in " ".join(map(ast.unparse, operands))
    ]
    assert found == []
