"""The page in headless Chromium, watched over its DevTools protocol."""

import contextlib
import http.server
import itertools
import json
import os
import shutil
import socket
import subprocess
import threading
import time

import pytest
from websockets.sync.client import connect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")
_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--no-proxy-server", "--remote-debugging-port=0"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]


class Tab:
    def __init__(self, link):
        self._link, self._numbers, self._session, self.events = link, itertools.count(1), {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def _receive(self):
        self.events.append(json.loads(self._link.recv(timeout=60)))
        return self.events[-1]

    def call(self, method, **params):
        number = next(self._numbers)
        self._link.send(json.dumps({"id": number, "method": method, "params": params, **self._session}))
        while (message := self._receive()).get("id") != number:
            pass
        return message["result"]

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"]["value"]

    def _of(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def visit(self, path):
        """The console's messages, and the requests for anything but the page and its inline data."""
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self._of("Page.loadEventFired"):
            self._receive()
        assert self.value("location.href") == path.as_uri()
        messages = [found["args"][0].get("value") for found in self._of("Runtime.consoleAPICalled")]
        messages += [found["exceptionDetails"]["text"] for found in self._of("Runtime.exceptionThrown")]
        messages += [found["entry"]["text"] for found in self._of("Log.entryAdded")]
        urls = [found["request"]["url"] for found in self._of("Network.requestWillBeSent")]
        return messages, [url for url in urls if url != path.as_uri() and not url.startswith("data:")]


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    profile = tmp_path_factory.mktemp("chromium")
    command = [CHROMIUM, *_FLAGS, f"--user-data-dir={profile}", "about:blank"]
    with contextlib.ExitStack() as stack:
        browser = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(browser.terminate)
        address, deadline = profile / "DevToolsActivePort", time.monotonic() + 60
        while not address.exists() or len(address.read_text().split()) < 2:
            assert browser.poll() is None and time.monotonic() < deadline, "Chromium did not start"
            time.sleep(0.05)
        port, path = address.read_text().split()
        direct = socket.create_connection(("127.0.0.1", int(port)))  # never through a proxy
        yield Tab(stack.enter_context(connect(f"ws://127.0.0.1:{port}{path}", sock=direct, max_size=None)))


def test_the_report_opens_with_no_message_and_no_request(tab, ordinary, rare_runs):
    for run, figures in ((ordinary, 5), (rare_runs[2], 0)):
        assert tab.visit(run.folder / "export" / "report.html") == ([], [])
        assert (
            tab.value("[...document.images].map(image => image.naturalWidth > 0)")[:figures]
            == [True] * figures
        )
        assert tab.value("[...document.links].every(link => document.querySelector(link.hash))")
        assert tab.value("document.querySelectorAll('table').length") > 8


def test_the_checkers_page_opens_with_no_message_and_no_request(tab, rare_runs):
    assert tab.visit(rare_runs[1].folder / "checker.html") == ([], [])
    assert tab.value("[...document.links].every(link => document.querySelector(link.hash))")


def test_no_table_is_wider_than_a_printed_page(tab, ordinary):
    tab.visit(ordinary.folder / "export" / "report.html")
    tab.call("Emulation.setEmulatedMedia", media="print")
    a4_less_margins = round(180 / 25.4 * 96)
    tab.call(
        "Emulation.setDeviceMetricsOverride",
        width=a4_less_margins,
        height=900,
        deviceScaleFactor=1,
        mobile=False,
    )
    widths = tab.value("[...document.querySelectorAll('table')].map(table => table.offsetWidth)")
    tab.call("Emulation.clearDeviceMetricsOverride")
    tab.call("Emulation.setEmulatedMedia", media="")
    assert max(widths) <= a4_less_margins


@contextlib.contextmanager
def screen(tab, width, height, media=""):
    tab.call("Emulation.setEmulatedMedia", media=media)
    tab.call(
        "Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False
    )
    try:
        yield
    finally:
        tab.call("Emulation.clearDeviceMetricsOverride")
        tab.call("Emulation.setEmulatedMedia", media="")


def unfolded(tab):
    return tab.value(
        "[...document.querySelectorAll('.inside')].filter(part => part.offsetHeight && "
        "getComputedStyle(part).visibility == 'visible').map(part => part.parentNode.querySelector('h2').id)"
    )


def click_on_heading(tab, anchor):
    tab.value(
        f"{{ const h = document.getElementById('{anchor}'); h.scrollIntoView();"
        "const box = h.getBoundingClientRect();"
        "document.elementFromPoint(box.x + 50, box.y + box.height / 2).click(); 0 }"
    )


def test_the_answers_fit_one_screen_and_the_rest_folds_but_prints(tab, rare_runs):
    with screen(tab, 1280, 720):
        tab.visit(rare_runs[3].folder / "export" / "report.html")
        assert tab.value("document.querySelector('.opening').getBoundingClientRect().bottom") < 720
        assert unfolded(tab) == []
    sections = tab.value("[...document.querySelectorAll('h2')].map(heading => heading.id)")
    with screen(tab, 680, 900, "print"):
        assert unfolded(tab) == sections and len(sections) > 10
    with screen(tab, 360, 740):
        tab.value("document.getElementById('unfold').click(); 0")
        assert unfolded(tab) == sections
        assert tab.value("document.documentElement.scrollWidth") <= 360


def test_a_link_or_a_click_unfolds_a_section_and_a_click_folds_it(tab, ordinary):
    tab.visit(ordinary.folder / "export" / "report.html")
    for anchor in tab.value("[...document.querySelectorAll('a:not(.shut)')].map(link => link.hash.slice(1))"):
        tab.value(f"location.hash = '{anchor}'")
        assert unfolded(tab) == [anchor]
    click_on_heading(tab, anchor)
    assert unfolded(tab) == []
    for expected in (["flow"], []):
        click_on_heading(tab, "flow")
        assert unfolded(tab) == expected
    tab.value("document.querySelector('#absolute ~ .inside table').id = 'deep'; location.hash = 'deep'")
    assert unfolded(tab) == ["absolute"]
    assert abs(tab.value("document.getElementById('deep').getBoundingClientRect().top")) < 2


def test_a_planted_error_and_a_planted_request_are_seen(tab, ordinary, tmp_path):
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(204)
            self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/planted.png"
            planted = f'<script>console.error("planted")</script><img src="{url}">'
            (tmp_path / "report.html").write_bytes(
                ordinary.files["report.html"].replace(b"<main>", planted.encode())
            )
            messages, _ = tab.visit(tmp_path / "report.html")
            assert any("Content Security Policy" in text for text in messages) and not asked

            (tmp_path / "bare.html").write_text(planted)
            messages, requests = tab.visit(tmp_path / "bare.html")
            assert "planted" in messages and requests == [url] and asked == ["/planted.png"]
        finally:
            server.shutdown()


def test_the_pages_of_many_outcomes_open_with_no_request_and_fit_a_printed_page(tab, paged):
    for name in ("report.html", "outcome-4.html"):
        assert tab.visit(paged.folder / "export" / name) == ([], [])
        assert tab.value("[...document.images].every(image => image.naturalWidth > 0)")
        for link in tab.value("[...document.links].map(link => link.getAttribute('href'))"):
            assert link in paged.files or tab.value(f"!!document.querySelector('{link}')"), link
        with screen(tab, 680, 900, "print"):
            assert (
                max(tab.value("[...document.querySelectorAll('table')].map(one => one.offsetWidth)")) <= 680
            )


def test_the_overview_is_sorted_by_a_click_and_searched(tab, paged):
    def shown(column):
        cells = f"[...overview.tBodies[0].rows].filter(row => !row.hidden).map(row => row.cells[{column}])"
        return tab.value(f"{cells}.map(cell => cell.dataset.value ?? cell.textContent)")

    tab.visit(paged.folder / "export" / "report.html")
    risks = sorted(map(float, shown(2)))
    for expected in (risks[::-1], risks):
        tab.value("overview.tHead.rows[0].cells[2].querySelector('button').click(); 0")
        assert list(map(float, shown(2))) == expected and len(set(risks)) == 4
    tab.value(
        "{ const box = document.getElementById('find'); box.value = 'b02';"
        "box.dispatchEvent(new Event('input')) }; 0"
    )
    assert shown(0) == ["B02"]
