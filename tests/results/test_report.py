import re
import shutil
from pathlib import Path

import pytest

from tests.helpers import record, write_small

pytestmark = pytest.mark.pictures


CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
TITLE = "</title><script>window.ran = 1</script> $x^$ [red]"


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed (apt install chromium)")
@pytest.mark.slow
def test_the_report_in_a_browser(fgl):
    from playwright.sync_api import sync_playwright

    loads = [
        {"where": "right", "force": [0, force], "load_case": name} for name, force in (("light", 1), ("heavy", 400))
    ]
    status, output = fgl("run", write_small({"title": TITLE, "load": loads}), "--out", "out")
    assert status == 0 and TITLE in output
    address, faults, requests = Path("out/report.html").absolute().as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.inner_text("h1") == page.title() == TITLE and page.evaluate("window.ran") is None
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5

        page.select_option("#case", "heavy")
        page.fill("#magnification", "0")
        page.dispatch_event("#magnification", "change")
        page.hover("#canvas")  # its centre, where a joint lies
        stress, x, y = map(
            float, re.match(r"von Mises (\S+) MPa.* at \((.*), (.*)\)", page.inner_text("#readout")).groups()
        )
        assert 0.01 < stress <= record("out")["verified"]["responses"]["heavy.max_von_mises"]
        assert (x, y) == pytest.approx((20, 10), abs=1)

        before = page.evaluate("canvas.toDataURL()")
        page.dispatch_event("#canvas", "wheel", {"deltaY": -100})
        assert page.evaluate("canvas.toDataURL()") != before
    assert not faults and [url for url in requests if not url.startswith("data:")] == [address]
