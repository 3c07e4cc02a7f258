"""Write the reference of the commands' flags from their `--help`."""

from pathlib import Path

import typer
from sphinx.application import Sphinx
from typer.testing import CliRunner

from wmfdesign._cli.app import complete_app


def write_page(app: Sphinx) -> None:
    commands = complete_app()
    parts = ["# Flags of the commands", "This page is generated from `wmfdesign COMMAND --help`."]
    for name in typer.main.get_command(commands).commands:
        shown = CliRunner().invoke(commands, [name, "--help"], prog_name="wmfdesign", terminal_width=84)
        parts += [f"## {name}", f"```text\n{shown.stdout}```"]
    path = Path(app.srcdir, "generated/flags.md")
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def add_link(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "reference/command-line":
        source[0] += "\n## Flags\n\n```{toctree}\n:maxdepth: 2\n\n/generated/flags\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_page)
    app.connect("source-read", add_link)
