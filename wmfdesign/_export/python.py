"""A filter as a module that imports only NumPy. Each part of it is a function's body, with a scope of its own."""

from wmfdesign._export.rendering import exporter, members_of, render_python
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import stages_of
from wmfdesign.filters._layout import layout_of
from wmfdesign.filters._switching import frame_shapes


def source(filter_: Filter, header: dict[str, str]) -> str:
    if not layout_of(filter_):
        return exporter(filter_, "python")(filter_, **header)
    members, numbers = members_of(filter_)
    sources = [exporter(member, "python")(member, part=f"Settings {i}") for i, member in enumerate(members)]
    fixed = any(frame_shapes(stages_of(member)) for member in members)
    return render_python("layout", filter_, sources=sources, numbers=numbers, has_fixed_defects=fixed, **header)
