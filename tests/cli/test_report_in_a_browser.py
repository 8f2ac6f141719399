"""The report in Chromium, from files whose names and IDs are markup."""

import shutil

import pandas as pd
import pytest
from helpers import blocks, needs

MARKUP = "<img src=x onerror=alert(1)>", "</td><script>document.title=1</script>", "w" * 150


@needs("chromium")
@pytest.mark.slow
def test_the_page_fits_every_width_and_markup_stays_text(cli):
    from playwright.sync_api import sync_playwright

    X, y = blocks()
    ids = pd.Index([f"<b>{k}</b>" for k in range(len(y))], name="id")
    table = pd.DataFrame(X, ids).add_prefix("x")
    table.rename(columns=dict(zip(table, MARKUP, strict=False))).to_csv(cli.folder / "x.csv")
    pd.DataFrame({"<i>y": y}, ids)[1:].to_csv(cli.folder / "y.csv")
    roles = "--outcomes", "y.csv", "--target", "<i>y"
    cli("fit", "x.csv", *roles, "--l1-ratios", 0.05, "-o", "m.json", "--report", "r.html")

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (cli.folder / "r.html").as_uri())
        text = page.inner_text("body")
        assert all(each in text for each in (*MARKUP, "<b>0</b>", "<i>y"))
        assert page.locator("script, b, i, img[onerror]").count() == 0
        assert page.locator("h2").first.inner_text() == "Is the model any good?"
        for media, width in ("screen", 360), ("screen", 1280), ("print", 720):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            page.wait_for_function("() => [...document.images].every(each => each.naturalWidth)")
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert [url for url in requests if not url.startswith("data:")] == [address]
