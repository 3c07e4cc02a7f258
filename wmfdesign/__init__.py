"""Design a denoising filter from a noisy image alone, see the trade-off, and export the filter.

Names are imported when first used, so `import wmfdesign` costs almost nothing.
"""

from typing import TYPE_CHECKING

from wmfdesign._core.lazy import getter
from wmfdesign._core.version import VERSION as __version__

if TYPE_CHECKING:
    from wmfdesign import metrics, noise, operators, optimizers, plots, problems, rivals
    from wmfdesign._core.advice import Advice, Topic
    from wmfdesign._core.checks import DataWarning, InputError
    from wmfdesign._design.denoising import denoise
    from wmfdesign._design.loading import load_result
    from wmfdesign._design.result import Result
    from wmfdesign._design.run import design
    from wmfdesign._design.tune import tune
    from wmfdesign._export import export
    from wmfdesign._export.report import write_report
    from wmfdesign._families.function import Family, register_family
    from wmfdesign._images import read_image, write_image
    from wmfdesign._images.source import Image
    from wmfdesign._study.runner import run_study
    from wmfdesign._study.store import Study, load_study
    from wmfdesign.filters._base import Filter
    from wmfdesign.filters._bilateral import Bilateral
    from wmfdesign.filters._chain import Chain
    from wmfdesign.filters._circuit import Circuit
    from wmfdesign.filters._colour_bilateral import ColourBilateral
    from wmfdesign.filters._dct import DctShrinkage
    from wmfdesign.filters._file import load_filter
    from wmfdesign.filters._graph import GraphSwitchingMedian
    from wmfdesign.filters._regional import Regional
    from wmfdesign.filters._robust_bilateral import RobustBilateral
    from wmfdesign.filters._similar_bilateral import SimilarBilateral
    from wmfdesign.filters._switching import Switching
    from wmfdesign.filters._weighted_median import WeightedMedian
    from wmfdesign.noise._blind_error import estimate_mse

_PACKAGES = ("metrics", "noise", "operators", "optimizers", "plots", "problems", "rivals")
_HOMES = {
    "Advice": "_core.advice",
    "Bilateral": "filters._bilateral",
    "Chain": "filters._chain",
    "Circuit": "filters._circuit",
    "ColourBilateral": "filters._colour_bilateral",
    "DataWarning": "_core.checks",
    "DctShrinkage": "filters._dct",
    "Family": "_families.function",
    "Filter": "filters._base",
    "GraphSwitchingMedian": "filters._graph",
    "Image": "_images.source",
    "InputError": "_core.checks",
    "Regional": "filters._regional",
    "Result": "_design.result",
    "RobustBilateral": "filters._robust_bilateral",
    "SimilarBilateral": "filters._similar_bilateral",
    "Study": "_study.store",
    "Switching": "filters._switching",
    "Topic": "_core.advice",
    "WeightedMedian": "filters._weighted_median",
    "denoise": "_design.denoising",
    "design": "_design.run",
    "estimate_mse": "noise._blind_error",
    "export": "_export",
    "load_filter": "filters._file",
    "load_result": "_design.loading",
    "load_study": "_study.store",
    "read_image": "_images",
    "register_family": "_families.function",
    "run_study": "_study.runner",
    "tune": "_design.tune",
    "write_image": "_images",
    "write_report": "_export.report",
}

__all__ = [
    "Advice",
    "Bilateral",
    "Chain",
    "Circuit",
    "ColourBilateral",
    "DataWarning",
    "DctShrinkage",
    "Family",
    "Filter",
    "GraphSwitchingMedian",
    "Image",
    "InputError",
    "Regional",
    "Result",
    "RobustBilateral",
    "SimilarBilateral",
    "Study",
    "Switching",
    "Topic",
    "WeightedMedian",
    "__version__",
    "denoise",
    "design",
    "estimate_mse",
    "export",
    "load_filter",
    "load_result",
    "load_study",
    "metrics",
    "noise",
    "operators",
    "optimizers",
    "plots",
    "problems",
    "read_image",
    "register_family",
    "rivals",
    "run_study",
    "tune",
    "write_image",
    "write_report",
]


__getattr__ = getter(__name__, _HOMES, _PACKAGES)


def __dir__() -> list[str]:
    return __all__
