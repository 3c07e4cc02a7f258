"""Open every page of the built site in Chromium, offline, at a desktop's width and a phone's.

    python docs/_tools/check_site.py build/docs

It fails if anything sticks out sideways, an image or another file does not load, or a link within the site is dead.
"""

import shutil
import sys
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlparse
from urllib.request import url2pathname

from playwright.sync_api import sync_playwright

WIDTHS = (1280, 375)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
SURVEY = """() => {
    const all = selector => [...document.querySelectorAll(selector)], page = document.documentElement;
    // Wide tables and code may scroll within their own box.
    const scrolls = box => box.matches("article *")
        && (["auto", "scroll"].includes(getComputedStyle(box).overflowX) || scrolls(box.parentElement));
    const sticksOut = box => box.getBoundingClientRect().right > page.clientWidth + 1 && !scrolls(box.parentElement);
    const wide = all("article *").find(sticksOut) ?? (page.scrollWidth > page.clientWidth ? page : null);
    return {
        wide: wide && wide.outerHTML.slice(0, 100),
        broken: all("img").filter(image => !image.naturalWidth).map(image => image.src),
        links: all("a[href]").map(link => link.href).filter(link => link.startsWith("file:")),
        anchors: all("[id]").map(element => element.id),
    };
}"""


def faults(site: Path, browser: str) -> list[str]:
    found = []
    links = {}
    anchors = {}
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=QUIET).new_page(offline=True)
        page.on("pageerror", lambda error: found.append(f"{page.url}: {error}"))
        page.on("requestfailed", lambda request: found.append(f"{page.url}: cannot load {request.url}"))
        for width in WIDTHS:
            page.set_viewport_size({"width": width, "height": 800})
            for file in sorted(site.rglob("*.html")):
                page.goto(file.as_uri())
                seen = page.evaluate(SURVEY)
                links[page.url] = set(seen["links"])
                anchors[file] = {"", *seen["anchors"]}
                found += [f"{page.url}: no image in {source}" for source in seen["broken"]]
                if seen["wide"]:
                    found.append(f"{page.url}: wider than {width} px: {seen['wide']}")
    for source, targets in links.items():
        for link in targets:
            file = Path(url2pathname(urlparse(link).path))
            anchor = unquote(urldefrag(link).fragment)
            if not (file.is_relative_to(site) and file.is_file() and anchor in anchors.get(file, {""})):
                found.append(f"{source}: dead link to {link}")
    return sorted({fault.replace(f"{site.as_uri()}/", "") for fault in found})


if __name__ == "__main__":
    site = Path(sys.argv[1]).resolve()
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (site / "index.html").exists():
        sys.exit(f"{site} holds no site. Build it with `make docs`.")
    if not browser:
        sys.exit(f"The site is in {site}, but checking it needs Chromium, which is not on the PATH.")
    if found := faults(site, browser):
        sys.exit("\n".join(found))
    sys.stdout.write(f"Every page is sound. Open {site / 'index.html'}\n")
