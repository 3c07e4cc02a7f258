"""Sphinx's settings for the manual. `make docs` builds it into build/docs, and checks it in a browser."""

import dataclasses
import sys
from pathlib import Path

import wmfdesign

sys.path.insert(0, str(Path(__file__).parent / "_tools"))

project = "wmfdesign"
release = wmfdesign.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "navigation",  # these three are in _tools
    "commands",
    "reference",
]
exclude_patterns = ["gallery"]  # its pages are written to generated/gallery
myst_heading_anchors = 6  # the same anchors as on GitHub
smartquotes = False  # it would turn --report into a dash, and curl the quotes of option values

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types in words
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
# Everything public has a docstring, which describes each argument, in order, and what is returned.
numpydoc_validation_checks = {"GL08", "PR01", "PR02", "PR03", "PR07", "RT01", "YD01"}
# tests/project/test_documented_options.py checks these, whose arguments are declared fields or further options.
numpydoc_validation_exclude = {rf"\.{name}$" for name in ("design", "denoise", "tune", "estimate_mse", "Topic")} | {
    rf"\.{name}$"
    for module in (wmfdesign, wmfdesign.noise, wmfdesign.optimizers, wmfdesign.rivals)
    for name in module.__all__
    if dataclasses.is_dataclass(getattr(module, name))
}

sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "generated/gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "capture_repr": (),
    "image_srcset": ["2x"],
    "thumbnail_size": (720, 360),
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}

html_theme = "furo"
html_title = f"wmfdesign {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
html_use_index = False  # reference/api.md lists every name
