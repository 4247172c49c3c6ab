"""The MLflow UI and the report, in a real browser."""

import os
import re
import shutil
import signal
import socket

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.generate import write_edf_corpus
from tests.harness import QUICK, wait_for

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
        page = browser.new_page(viewport={"width": 1500, "height": 950})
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


def test_the_ui_finds_the_winner_compares_runs_and_shows_a_curve_and_a_figure(swept, page):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        ui = swept.start(f"ui --port {busy.getsockname()[1]}")
        try:
            link = wait_for(
                lambda: re.search(r"(http://127\.0\.0\.1:\d+/)#/experiments/\S+", ui.out)
            )
            assert "is busy" in ui.out
            (winner,) = (
                run for run in swept.runs("s").values() if run.data.tags["winner"] == "true"
            )
            experiment = f"{link[1]}#/experiments/{winner.info.experiment_id}"
            page.goto(link[0])
            expect(page.locator(".ag-row[row-index='0']").first).to_contain_text(
                winner.info.run_name
            )
            for row in (0, 1):
                page.locator(f".ag-row[row-index='{row}'] input[type=checkbox]").first.click()
            shoot(page, "runs")
            page.get_by_test_id("runs-compare-button").click()
            expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()
            expect(page.get_by_text("model.dropout").first).to_be_attached()
            shoot(page, "compare")

            page.goto(f"{experiment}/runs?searchFilter=tags.winner%3D'true'")
            expect(page.get_by_text("1 matching run")).to_be_visible()
            page.get_by_role("link", name=winner.info.run_name).click()
            page.get_by_role("tab", name="Model metrics").click()
            page.get_by_role("searchbox", name="Search metric charts").fill("finetune/val_loss")
            expect(page.locator(".scatterlayer path.js-line").first).to_be_attached()
            shoot(page, "curves")
            page.goto(f"{experiment}/runs/{winner.info.run_id}/artifacts/figures/confusion.png")
            page.wait_for_function("[...document.images].some(image => image.naturalWidth == 650)")
            shoot(page, "figure")
        finally:
            ui.kill(signal.SIGINT)
            assert ui.wait().code == 0, ui.err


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
    expect(page.get_by_role("cell", name=patient, exact=True)).to_be_visible()
    assert "bootstraps over the 3 patients" in page.inner_text("body")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 12
    assert (errors, page.outside) == ([], [])
    assert "\"'=<script>" in (folder / "report/units.csv").read_text()
    assert r"\$a\_b\$\textquotedbl{} 5\%" in (folder / "report/units.tex").read_text()
    assert len(list(folder.glob("report/*.svg"))) == 12
