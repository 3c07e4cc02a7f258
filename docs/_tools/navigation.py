"""Make the site's sidebar from the lists of links in index.md, so that the page holds nothing that GitHub cannot show.

A page that index.md does not list is in no toctree, which fails the build.
"""

import re

from sphinx.application import Sphinx

SECTION = re.compile(r"^## (.+)\n((?:(?!## ).*\n)*)", re.MULTILINE)
ENTRY = re.compile(r"^- \[(.+?)\]\((.+?)\)", re.MULTILINE)
GALLERY = re.compile(r"\]\((?:\.\./)*gallery/?\)")


def toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    # In the repository the gallery is a folder of scripts; on the site it is the page that shows their pictures.
    source[0] = GALLERY.sub("](/generated/gallery/index.rst)", source[0])
    if page == "index":
        for caption, text in SECTION.findall(source[0]):
            if entries := [f"{title} <{target}>" for title, target in ENTRY.findall(text)]:
                source[0] += toctree(entries, caption)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
