"""Design a denoising filter from a noisy image alone, see the trade-off, and export the filter.

The public names are those of `__init__.pyi`. Each is imported when it is first used.
"""

from pathlib import Path

import lazy_loader

from wmfdesign._core.version import VERSION as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["__version__"]

# An installed package holds `problems` and `operators`. In a checkout they lie beside it.
if not Path(__file__).with_name("problems").is_dir():
    __path__.append(str(Path(__file__).parents[1]))
