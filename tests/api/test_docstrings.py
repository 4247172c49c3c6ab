"""Every public name has a docstring with an example, and the examples run."""

import doctest
import inspect

import pytest

import ictus


def documented(name):
    """Return the examples of a public name and of its methods."""
    public = getattr(ictus, name)
    found = doctest.DocTestFinder().find(public, name, globs={"ictus": ictus})
    return [test for test in found if test.examples]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One folder serves all examples, so a launch that several of them make is trained once."""
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize("name", ictus.__all__)
def test_a_public_name_describes_its_arguments_and_its_result(name):
    public = getattr(ictus, name)
    text = inspect.getdoc(public)
    if inspect.isfunction(public):
        assert "Returns:" in text
        assert [p for p in inspect.signature(public).parameters if f"{p}:" not in text] == []
    assert documented(name), "it has no example"


@pytest.mark.parametrize("name", ictus.__all__)
def test_its_examples_run(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    for test in documented(name):
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
