"""Drives the dashboard of a real coordinator in headless Chromium, on loopback.

Usage: python dashboard.py WARPWISE_BINARY [FOLDER_FOR_SCREENSHOTS]
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

from playwright.sync_api import Browser, Page, expect, sync_playwright

TABS = ["Cluster", "Runs", "Sweeps", "Registry", "Recommend", "Networks"]
MARKUP = "<img src=x onerror=alert(1)>"
PLAN = """
name = "{name}"
repeats = {repeats}
[[case]]
model = "phold"
end = 20
workers = [1, 2]
threads = 2
set = {{ objects = [64, 256], work = [0, {work}] }}
"""


class Lab:
    """A coordinator, its workers and a browser's page."""

    def __init__(self, stack: ExitStack, page: Page) -> None:
        self.stack, self.page = stack, page
        self.binary = os.path.abspath(sys.argv[1])
        self.shots = Path(sys.argv[2]) if len(sys.argv) > 2 else None
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.env = {"HOME": str(self.folder), "WARPWISE_NO_CORPUS": "1"}
        line = self.start("coordinator --listen 127.0.0.1:0 --http 127.0.0.1:0")
        self.env["WARPWISE_COORDINATOR"] = line().split()[-1]
        self.url = line().split()[-1]

    def start(self, line: str) -> partial[str]:
        """Starts a command that ends with the test, and gives a reader of its lines."""
        process = subprocess.Popen(
            [self.binary, *shlex.split(line)],
            cwd=self.folder,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        assert process.stdout
        return partial(process.stdout.readline)

    def run(self, line: str) -> str:
        """The output of a command that must succeed."""
        command = [self.binary, *shlex.split(line)]
        return subprocess.check_output(
            command, cwd=self.folder, env=self.env, text=True, timeout=600
        )

    def sweep(self, name: str, repeats: int, work: int, flags: str = "") -> None:
        """Starts a sweep."""
        plan = PLAN.format(name=name, repeats=repeats, work=work)
        (self.folder / "plan.toml").write_text(plan)
        self.run(f"sweep run plan.toml {flags}")

    def open(self, tab: str) -> None:
        """Goes to a page by its link."""
        self.page.locator("header").get_by_role("link", name=tab).click()
        expect(self.page.get_by_role("heading", level=1).first).to_have_text(tab)

    def look(self, name: str) -> None:
        """Checks that the page fits a wide and a narrow screen."""
        for width in (390, 1280):
            self.page.set_viewport_size({"width": width, "height": 800})
            used = self.page.evaluate("document.documentElement.scrollWidth")
            assert used <= width, f"{name} is {used} wide on a screen of {width}"
            if self.shots:
                path = self.shots / f"{name}-{width}.png"
                self.page.screenshot(path=path, full_page=True)


def empty_pages(lab: Lab) -> None:
    """Each page says what to do when there is nothing to show."""
    lab.page.goto(lab.url)
    for tab in TABS:
        lab.open(tab)
        expect(lab.page.locator(".empty")).to_be_visible()
        lab.look(f"empty-{tab}")


def live_pages(lab: Lab) -> None:
    """Pages follow workers, a run and a sweep without being loaded again."""
    page = lab.page
    lab.open("Cluster")
    for name in (MARKUP, "b"):
        lab.start(f"worker --threads 2 --name '{name}'")()
    expect(page.get_by_text("answering")).to_have_count(2)
    expect(page.get_by_role("cell", name=MARKUP).first).to_be_visible()
    expect(page.get_by_text("not yet measured")).to_have_count(0)
    lab.look("Cluster")

    lab.open("Runs")
    with ExitStack() as stack:
        outer, lab.stack = lab.stack, stack
        lab.start("run phold --end 1e7 --workers 2 --set work=1000 --set objects=64")
        lab.stack = outer
        clock = page.locator(".facts div", has_text="Wall time").locator("dd")
        for _ in range(3):
            expect(clock).not_to_have_text(clock.inner_text())
        expect(page.locator("main svg")).to_have_count(5)
        lab.look("Runs")
    expect(page.get_by_text("cancelled").first).to_be_visible()

    lab.sweep(MARKUP, repeats=1, work=5000)
    lab.sweep("long", repeats=2000, work=1, flags="--detach")
    lab.open("Sweeps")
    expect(page.get_by_text("running")).to_be_visible()
    lab.look("Sweeps")
    page.get_by_role("link", name="2: long").click()
    done = page.locator(".facts dd").first
    expect(done).not_to_have_text(done.inner_text())
    lab.open("Sweeps")
    page.get_by_role("link", name=f"1: {MARKUP}").click()
    expect(page.locator("main svg")).to_have_count(4)
    lab.look("Sweep")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert len(Path(download.value.path()).read_text().splitlines()) == 1 + 36
    lab.open("Registry")
    expect(page.locator(".matrix").first).to_be_visible()
    lab.look("Registry")


def forms(lab: Lab) -> None:
    """Both forms work while the sweep runs, and a recommended command runs as shown."""
    page = lab.page
    lab.open("Recommend")
    page.get_by_label("Model").select_option("queues")
    page.locator("[name='set.stations']").fill("12")
    page.locator("[name=end]").fill("20")
    page.get_by_role("button", name="Recommend").click()
    command = page.locator("#ranking .command").first.inner_text()
    assert command.startswith("warpwise run queues --set stations=12 --end 20"), command
    ran = json.loads(lab.run(command.removeprefix("warpwise") + " --json"))
    assert ran["committed"] > 0
    lab.look("Recommend")

    lab.open("Networks")
    page.locator("[name='set.hidden']").fill("5,4")
    page.get_by_role("button", name="Draw").click()
    expect(page.locator(".drawing")).to_contain_text("hidden2")
    page.locator("[name='set.hidden']").fill("")
    page.get_by_label("tanh").check()
    page.get_by_role("button", name="Train").click()
    expect(page.locator("#outcome .chart")).to_have_count(2)
    page.locator("[name=rows]").fill("b,a\n1,1\n0,1")
    page.get_by_role("button", name="Predict").click()
    expect(page.locator("#predictions td:nth-child(2)")).to_have_text(["0", "1"])
    lab.look("Networks")


def report(lab: Lab) -> None:
    """The report shows its charts with no server."""
    lab.run("report 1 --out report.html")
    lab.page.goto((lab.folder / "report.html").as_uri())
    expect(lab.page.get_by_role("heading").first).to_contain_text(MARKUP)
    assert lab.page.locator("svg").count() > 8
    lab.look("report")


@contextmanager
def other_site(folder: Path) -> Iterator[str]:
    """The address of a site that has nothing to do with the dashboard."""
    handler = partial(SimpleHTTPRequestHandler, directory=str(folder))
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def another_site(lab: Lab, browser: Browser) -> None:
    """It can neither read a page nor send a form."""
    page = browser.new_page()
    form = f'<form method=post action="{lab.url}networks"><button>Go</button></form>'
    (lab.folder / "index.html").write_text(form)
    with other_site(lab.folder) as url:
        page.goto(url)
        read = "url => fetch(url).then(answer => answer.text(), () => 'refused')"
        assert page.evaluate(read, lab.url + "sweeps") == "refused"
        page.get_by_role("button").click()
        expect(page.locator("body")).to_have_text("this request came from another site")
        page.close()


def main() -> None:
    """Runs every step, and fails on any error in the browser's console."""
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright, ExitStack() as stack:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, errors = browser.new_page(), list[str]()
        page.set_default_timeout(120_000)
        page.on(
            "console", lambda line: errors.extend([line.text] * (line.type == "error"))
        )
        page.on("pageerror", lambda error: errors.append(error.message))
        page.on("dialog", lambda dialog: errors.append(f"dialog: {dialog.message}"))
        lab = Lab(stack, page)
        for step in (empty_pages, live_pages, forms, report):
            step(lab)
            assert not errors, errors
            print("ok:", step.__name__, flush=True)
        another_site(lab, browser)
        print("ok: another_site")


if __name__ == "__main__":
    main()
