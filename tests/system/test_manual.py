"""The commands that the README and the docs show, run on generated data and made short."""

import re
import shlex
from pathlib import Path

import pytest

from ictus.base.keys import flatten
from ictus.cli.main import make_parser
from ictus.config.planning import make_plan
from tests.generate import write_bonn, write_edf_corpus, write_events
from tests.harness import TINY_DATA

ROOT = Path(__file__).parents[2]
# These need a server, a cluster or files of their own, and have tests of their own.
ELSEWHERE = re.compile(
    r"^ui|^data fetch|submitit|bids/|search\.workers|\b(mine|ours|general)\b"
    r"|dataset=(chbmit|bids|kaggle)"
)


def commands(page):
    for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith("ictus "):
                yield shlex.split(line, comments=True)[1:]


PAGES = [
    path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if any(commands(path)) and path.name != "tutorial.md"  # test_tutorial.py runs that one
]


def shortened(words):
    line = " ".join(words)
    if words[0] not in ("train", "sweep") or "--cfg" in words:
        return [re.sub(r"^search\.trials=.*", "search.trials=3", word) for word in words]
    data = "dataset.per_set=5" if "=bonn" in line else "" if "dataset=" in line else TINY_DATA
    return [
        *words,
        *f"{data} pretrain.epochs=1 finetune.epochs=1 search.trials=2 figures=false".split(),
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands(page, project):
    write_bonn(project.folder / "bonn", per_set=5)
    write_edf_corpus(project.folder / "eeg", seconds=30).rename(project.folder / "seizures.csv")
    (project.folder / "night.edf").write_bytes(
        next(project.folder.glob("eeg/*/*.edf")).read_bytes()
    )
    for name in ("reference.tsv", "night.tsv"):
        write_events(project.folder / name, [(10, 20)], 30)
    (project.folder / "fixes.csv").write_text("file,onset,duration\np01_01.edf,12,5\n")
    for words in commands(page):
        if ELSEWHERE.search(" ".join(words)):
            args, rest = make_parser()[0].parse_known_args(words)
            assert args.run and not [word for word in rest if word.startswith("-")]
        elif words[0] == "data":  # it may clear the cache, which the other tests share
            project.ok(words, ICTUS_CACHE=str(project.folder / "cache"))
        else:
            warnings = project.ok(shortened(words)).err
            # Only the keys that `shortened` adds may be without effect.
            unused = " ".join(re.findall(r"Warning: (.*) ha(?:s|ve) no effect", warnings))
            added = {"pretrain.epochs", "finetune.epochs", "search.trials"}
            assert set(re.findall(r"[\w.]+", unused)) <= {"and", *added}, words


def test_the_manual_names_every_key_in_full(tmp_path):
    text = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    named = set(re.findall(r"(?<![\w.])[\w.]*\w", " ".join(re.findall(r"`([^`\n]+)`", text))))
    keys = flatten(make_plan("train", [], None, tmp_path).base)
    assert [key for key in keys if key not in named] == []


def test_links_between_pages_lead_somewhere():
    broken = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def anchors(page):
    """Return the anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_each_result_in_the_readme_is_on_the_page_that_it_links_to():
    results = (ROOT / "README.md").read_text().split("\n## Results\n")[1].split("\n## ")[0]
    claims = [part for part in re.split(r"\n\n|\n(?=\|)", results) if "](docs/" in part]
    assert len(claims) >= 5
    for claim in claims:
        page = (ROOT / re.search(r"\]\((docs/[^)#]+)", claim)[1]).read_text()
        numbers = re.findall(r"\d+\.\d+|\d+%|\d+ of \d+", re.sub(r"`.*?`|\]\(.*?\)", "", claim))
        assert numbers, claim
        assert [number for number in numbers if number not in page] == [], claim
