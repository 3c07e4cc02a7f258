"""Write the Python reference from each module's `__all__`: a page for each topic, and their index in api.md."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from docutils import nodes
from navigation import toctree
from numpydoc.docscrape import NumpyDocString
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import wmfdesign as wd

FOLDER = "generated/api"
FILTERS = [name for name in wd.__all__ if inspect.isclass(one := getattr(wd, name)) and issubclass(one, wd.Filter)]
# The topics of the package's own names. A name that is not listed here goes to the last.
TITLES = {
    "Designing": ["denoise", "design", "Result", "load_result"],
    "Filters": ["Filter", *(name for name in FILTERS if name != "Filter"), "load_filter"],
    "Files and export": ["read_image", "write_image", "Image", "export", "write_report"],
    "Your own filters": ["tune", "estimate_mse", "Family", "register_family"],
    "Running studies": ["run_study", "load_study", "Study"],
    "Errors, advice and other names": ["InputError", "DataWarning", "Advice", "Topic"],
}
# The members that only the package's other parts use.
INTERNAL = {"as_data", "border_value", "check_complete", "describe", "document", "for_one_use", "parameter_fields"}
INTERNAL |= {"frame_reach", "gap_reach", "graph", "joins_channels", "limits", "parts", "reach", "errors"}


class Page(NamedTuple):
    title: str
    module: ModuleType
    names: list[str]

    @property
    def path(self) -> str:
        return f"{FOLDER}/{re.sub(r'[^a-z]+', '-', self.title.lower())}"


def pages() -> Iterator[Page]:
    public = {name: getattr(wd, name) for name in wd.__all__}
    listed = {name for names in TITLES.values() for name in names}
    *topics, (last_title, last_names) = TITLES.items()
    yield from (Page(title, wd, names) for title, names in topics)
    yield Page(last_title, wd, last_names + [name for name in public if callable(public[name]) and name not in listed])
    for module in filter(inspect.ismodule, public.values()):
        yield Page(module.__name__, module, module.__all__)


PAGES = list(pages())
PUBLIC = {getattr(page.module, name): f"{page.module.__name__}.{name}" for page in PAGES for name in page.names}


def members(cls: type) -> list[str]:
    """The documented methods and properties, without those that a public base class or the docstring already gives."""
    given = {attribute.name for attribute in NumpyDocString(inspect.getdoc(cls) or "")["Attributes"]}
    inherited = {owner for base in cls.__mro__[1:] if base in PUBLIC for owner in base.__mro__}
    owners = [owner for owner in cls.__mro__ if owner not in inherited and owner.__module__.startswith("wmfdesign")]
    found = {name: member for owner in reversed(owners) for name, member in vars(owner).items()}
    return [
        name
        for name, member in found.items()
        if (inspect.isroutine(member) or isinstance(member, property | cached_property))
        and member.__doc__
        and not name.startswith("_")
        and name not in given
        and name not in INTERNAL
    ]


def directive(one: Any) -> str:
    if not inspect.isclass(one):
        return f".. autofunction:: {PUBLIC[one]}\n"
    text = f".. {'autoexception' if issubclass(one, Exception) else 'autoclass'}:: {PUBLIC[one]}\n"
    if base := next((base for base in one.__mro__[1:] if base in PUBLIC), None):
        shared = "options, attributes and methods" if base is wd.Filter else "attributes and methods"
        text += f"\n   It also has the {shared} of :class:`~{PUBLIC[base]}`.\n"
    for name in members(one):
        text += f"\n   .. {'automethod' if callable(getattr(one, name)) else 'autoproperty'}:: {name}\n"
    return text


def write_pages(app: Sphinx) -> None:
    for page in PAGES:
        parts = [f"{page.title}\n{'=' * len(page.title)}\n"]
        parts.append(f".. {'currentmodule' if page.module is wd else 'automodule'}:: {page.module.__name__}\n")
        parts.append(", ".join(f":obj:`{name}`" for name in page.names) + "\n")
        parts += [directive(getattr(page.module, name)) for name in page.names]
        file = Path(app.srcdir, f"{page.path}.rst")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("\n".join(parts), encoding="utf-8")


def add_index(app: Sphinx, name: str, source: list[str]) -> None:
    if name != "reference/api":
        return
    for page in PAGES:
        source[0] += f"\n## [{page.title}](/{page.path}.rst)\n\n"
        for one in (getattr(page.module, name) for name in page.names):
            summary = " ".join(inspect.getdoc(one).split("\n\n")[0].split())
            first_sentence = re.split(r"(?<!et al)\. (?=[A-Z`])", summary)[0].rstrip(".")
            source[0] += f"- {{py:obj}}`~{PUBLIC[one]}`: {first_sentence}.\n"
    source[0] += toctree([f"/{page.path}" for page in PAGES])


def shorten_constructor(
    app: Sphinx, what: str, name: str, one: Any, options: Any, signature: str | None, returns: str | None
) -> tuple[str, str | None] | None:
    """Leave out the arguments that all filters share, and those of a class that only the package can construct."""
    if what != "class":
        return None
    if one is wd.Result or ", _" in (signature or ""):
        return "", None
    if issubclass(one, wd.Filter) and one is not wd.Filter:
        shared = inspect.signature(wd.Filter).parameters
        own = [item for item in inspect.signature(one).parameters.values() if item.name not in shared]
        return str(inspect.Signature([*own, inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)])), None
    return None


def link_classes(app: Sphinx, doctree: nodes.document) -> None:
    """Link the public classes that a docstring names by their short names, as a type or in backticks."""
    classes = {one.__name__: name for one, name in PUBLIC.items() if inspect.isclass(one)}
    for link in doctree.findall(pending_xref):
        if link.get("refdomain") == "py" and (head := link["reftarget"].split(".")[0]) in classes:
            link["reftarget"] = link["reftarget"].replace(head, classes[head], 1)
    for kind in list(doctree.findall(nodes.classifier)):
        words = re.split(r"(\w+)", kind.astext())
        kind.clear()
        for word in words:
            target = {"refdomain": "py", "reftype": "obj", "reftarget": classes.get(word)}
            kind += pending_xref("", nodes.inline(text=word), **target) if word in classes else nodes.Text(word)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_index)
    app.connect("autodoc-process-signature", shorten_constructor, priority=400)
    app.connect("doctree-read", link_classes)
