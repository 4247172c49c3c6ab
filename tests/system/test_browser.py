"""The MLflow UI and the report, in a real browser."""

import os
import re
import shutil
import signal
import socket
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from ictus.launch.sync_state import read_sync_state
from tests.generate import write_edf_corpus
from tests.harness import QUICK, TINY, Project, free_port, wait_for

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(90_000)
        page.outside = []

        def stay_inside(route):
            page.outside.append(route.request.url)
            route.abort()

        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), stay_inside)
        yield page
        browser.close()


def shoot(page, name):
    if folder := os.environ.get("ICTUS_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


def links_in(text):
    return re.findall(r"http://127\.0\.0\.1:\d+/#/experiments/\S+", text)


@pytest.fixture(scope="module")
def links(swept):
    """The three that `ictus ui` prints, started in a sub-folder with its port taken."""
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        ui = Project(swept.folder / "notes").start(f"ui s --port {port}")
        try:
            wait_for(lambda: "Ctrl-C" in ui.out or not ui.process.is_alive())
            assert "is busy" in ui.out, ui.err
            assert "Reloading the page drops a view" in ui.out
            yield links_in(ui.out)
        finally:
            ui.kill(signal.SIGINT)
            assert ui.wait().code == 0, ui.err


@pytest.fixture(scope="module")
def winner(swept):
    (run,) = (run for run in swept.runs("s").values() if run.data.tags["winner"] == "true")
    assert run.data.metrics["test/f1"] > 0  # a nought is found in any cell
    return run


def headline(page, winner):
    scores = ", ".join(f"{k} {winner.data.metrics[k]:.4f}" for k in ("val/f1", "test/f1"))
    return page.get_by_text(f"Winner: trial {winner.data.tags['trial']}, {scores}")


def test_the_first_link_shows_who_won_and_why_without_a_click(links, winner, page):
    page.goto(links[0])
    expect(headline(page, winner)).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("link", name=winner.info.run_name)).to_be_in_viewport()
    assert winner.info.run_name.startswith("★")
    row = page.locator(f".ag-row[row-id='{winner.info.run_id}']")
    columns = {f"metrics.`{k}`": f"{winner.data.metrics[k]:.9f}" for k in ("val/f1", "test/f1")}
    for key in ("model.hidden_sizes", "model.dropout", "decision.tau"):
        columns[f"params.`{key}`"] = winner.data.params[key]
    for column, value in columns.items():
        cell = row.locator(f"[col-id='{column}']")
        expect(cell).to_be_in_viewport(ratio=0.95)
        expect(cell).to_contain_text(value[:6].rstrip("0").rstrip("."))
    expect(row.first).to_have_attribute("row-index", "0")
    expect(row.locator("[col-id='tags.`state`']")).to_have_text("complete")
    shoot(page, "ranking")
    assert page.outside == []


def test_the_second_link_shows_the_parameters_against_the_score(links, winner, page):
    page.goto(links[1])
    expect(headline(page, winner)).to_be_in_viewport(ratio=1)
    for axis in ("model.depth", "model.dropout", "decision.tau", "val/f1"):
        expect(page.locator(".parcoords .label", has_text=axis)).to_be_in_viewport()
    shoot(page, "parameters")


def test_the_third_link_shows_curves_and_the_description_repeats_it(links, winner, page):
    page.goto(links[2])
    lines = page.locator(".scatterlayer path.js-line")
    expect(page.get_by_role("heading", name="finetune/val_loss").first).to_be_in_viewport()
    expect(lines.first).to_be_attached()
    shoot(page, "curves")
    link = page.get_by_role("link", name="Learning curves").get_attribute("href")
    assert links[2].partition("#")[0] + link == links[2]


def drawn_points(page):
    """How many points the first chart draws of each run."""
    return page.evaluate(
        """() => Object.fromEntries((document.querySelector('.js-plotly-plot')?.data ?? [])
            .map(line => [line.uuid, line.y?.length ?? 0]))"""
    )


@pytest.mark.long
def test_a_curve_grows_during_the_demo_and_a_cross_validated_winner_is_on_top(project, page):
    project.ok(f"sweep name=cv {TINY} search.trials=6 split.folds=3 finetune.lr=0.02")

    def epochs_in_mlflow():
        if not (project.folder / "multirun/demo/tracking/0000.json").exists():
            return 0
        state = read_sync_state(project.launch("demo").sync_state_path(0))
        runs = state.get("runs", {}).values()
        return max((run["steps"].get("finetune/val_loss", 0) for run in runs), default=0)

    def pause_after(epochs):
        """Stop only the worker, so that a slow browser cannot miss the sweep."""
        os.kill(sweep.process.pid, signal.SIGCONT)
        wait_for(lambda: epochs_in_mlflow() > epochs)
        os.kill(sweep.process.pid, signal.SIGSTOP)

    sweep, ui = project.start("sweep name=demo", before=forget_mlflow), None
    try:
        pause_after(0)
        ui = project.start(f"ui cv --port {free_port()}")
        wait_for(lambda: "Ctrl-C" in ui.out or not ui.process.is_alive())
        ranking, _, curves = links_in(ui.out)
        demo_id = project.client().get_experiment_by_name("demo").experiment_id
        page.goto(re.sub(r"experiments/\d+", f"experiments/{demo_id}", curves))
        run_id = project.runs("demo")[0, None].info.run_id
        before = wait_for(lambda: drawn_points(page).get(run_id))
        pause_after(epochs_in_mlflow())
        wait_for(lambda: drawn_points(page).get(run_id, 0) > before)  # with no click or reload
        assert project.launch("demo").trial(0).state == "running"
        shoot(page, "live")

        page.goto("about:blank")
        page.goto(ranking)
        runs, (number,) = project.runs("cv"), project.launch("cv").result().winners
        top = page.locator(".ag-row[row-index='0']").first
        expect(top).to_have_attribute("row-id", runs[number, None].info.run_id)
        listed = page.eval_on_selector_all(".ag-row", "r => r.map(e => e.getAttribute('row-id'))")
        assert set(listed) == {run.info.run_id for (_, fold), run in runs.items() if not fold}
        shoot(page, "folds")
    finally:
        sweep.kill()
        if ui:
            ui.kill(signal.SIGINT)
            ui.wait()


def forget_mlflow():
    """Make the worker start a sync process, as it does outside the tests."""
    del sys.modules["mlflow"]


def test_from_the_home_page_to_the_winners_curve_and_figure(links, winner, page):
    home = links[0].partition("#")[0]
    page.goto(home)
    page.get_by_role("link", name="s", exact=True).click()
    expect(headline(page, winner)).to_be_in_viewport(ratio=1)
    assert home + headline(page, winner).get_attribute("href") == links[0]
    page.get_by_text("Model training").click()
    page.get_by_role("link", name=winner.info.run_name).click()
    page.get_by_role("tab", name="Model metrics").click()
    expect(page.get_by_role("heading", name="model_val_f1")).to_be_in_viewport()
    shoot(page, "run")
    page.get_by_role("searchbox", name="Search metric charts").fill("finetune/val_loss")
    expect(page.locator(".scatterlayer path.js-line").first).to_be_attached()
    run = f"{home}#/experiments/{winner.info.experiment_id}/runs/{winner.info.run_id}"
    page.goto(f"{run}/artifacts/figures/confusion.png")
    page.wait_for_function("[...document.images].some(image => image.naturalWidth == 650)")


def test_the_report_opens_offline_and_hostile_names_stay_text(project, page):
    patient, name = '=<script>alert(1)<\\script> "$a_b$" 5%', "<img src=x onerror=alert(1)>"
    table = write_edf_corpus(project.folder / "eeg", seconds=30)
    cell = patient.replace('"', '""')
    table.write_text(re.sub(r"(?<![\w/])p01(?![\w/])", lambda _: f'"{cell}"', table.read_text()))
    data = f"dataset=edf dataset.root=eeg dataset.annotations={table} split=leave_one_patient_out"
    project.ok("train -m", [f"name={name}"], data, QUICK, "features=spectrum decision.tau=1,2")
    assert len(project.runs(name)) == 8
    project.ok(["report", name])
    folder, errors = project.folder / "multirun" / name, []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: errors.append(what))
    page.goto((folder / "report.html").as_uri())
    assert page.inner_text("h1") == name
    expect(page.get_by_role("cell", name=patient, exact=True).first).to_be_visible()
    assert "the scores rest on 3 patients" in page.inner_text("body")
    images = page.evaluate("[...document.images].filter(image => image.naturalWidth).length")
    assert (errors, page.outside) == ([], [])
    assert "\"'=<script>" in (folder / "report/units.csv").read_text()
    assert r"$\backslash$script$>$ ''\$a\_b\$'' 5\%" in (folder / "report/units.tex").read_text()
    assert images == len(list(folder.glob("report/*.svg"))) >= 13
