"""A chain in Python and C, from the code of its stages."""

from collections.abc import Sequence
from typing import Any

from wmfdesign._export.parts import CPart, any_of, bare_part, render_c
from wmfdesign._export.rendering import exporter, render_python
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import Chain, stages_of
from wmfdesign.filters._switching import frame_shapes


def python(filter_: Filter, **header: Any) -> str:
    stages = stages_of(filter_)
    sources = [exporter(one, "python")(one, part=f"Stage {i}", as_stage=True) for i, one in enumerate(stages, 1)]
    shape = next(iter(frame_shapes(stages)), None)
    return render_python("chain", filter_, stages=stages, sources=sources, frame_shape=shape, **header)


def c(filter_: Chain, keys: Sequence[str]) -> CPart:
    parts = [bare_part(stage, keys) for stage in filter_.stages]
    workspace = {key: any_of(part.workspace[key] for part in parts) for key in keys}
    reach = {key: sum(part.reach[key] for part in parts) for key in keys}
    return CPart(render_c("chain", filter_, keys, sources=[part.source for part in parts]), workspace, reach)
