"""The manual as a site that needs no network: sphinx-build docs out/site."""

import sys
from pathlib import Path

import infoblend

sys.path.append(str(Path(__file__).parent))

project, release = "infoblend", infoblend.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "generated",
]
exclude_patterns = ["examples"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # so that "$5 and $6" is text
myst_heading_anchors = 3

default_role = "py:obj"  # in a docstring, `Problem` links to it
autosummary_generate = False
autodoc_member_order = "bysource"
# The aliases for arrays expand to a dozen lines each, so the words give the types.
autodoc_typehints, napoleon_attr_annotations = "none", False
# Members of public classes that only our own packages use.
autodoc_default_options = {
    "exclude-members": "after, followed_by, halfspaces, projected, signed, units, without_max_parts"
}
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "infoblend"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_copy_source = False
