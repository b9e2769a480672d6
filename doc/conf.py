"""Sphinx configuration. The build uses no network."""

import os
import re
import subprocess
import sys
from pathlib import Path

import mne_robustcsp
from mne_robustcsp.datasets import bci3_iva

project = "mne-robustcsp"
copyright = "2026, the mne-robustcsp contributors"
release = version = mne_robustcsp.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
plot_formats = ["png"]
plot_html_show_formats = plot_html_show_source_link = False

html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["custom.css"]
html_title = project
html_show_sourcelink = False
html_theme_options = {"navigation_with_keys": False, "header_links_before_dropdown": 5}

# Before anything can load LSL, which would otherwise search the whole network.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg"))


def _has_confined_lsl() -> bool:
    """Tell whether liblsl loads, and says that it has read that configuration."""
    load = "from mne_lsl import lsl; lsl.protocol_version()"
    log = subprocess.run([sys.executable, "-c", load], capture_output=True, text=True)
    return f"Configuration loaded from {os.environ['LSLAPICFG']}" in log.stderr


def _can_run(tutorial: Path) -> bool:
    """Tell whether a tutorial has what it needs. Otherwise it is shown, not run."""
    source = tutorial.read_text(encoding="utf-8")
    if "from mne_lsl" in source:
        return _has_confined_lsl()
    if "import bci3_iva" in source:
        return all(bci3_iva.is_present(subject) for subject in bci3_iva.SUBJECTS)
    return "eegbci" not in source or "MNE_DATASETS_EEGBCI_PATH" in os.environ


_tutorials = Path(__file__).parents[1] / "tutorials"
_runnable = [path.name for path in _tutorials.glob("*/*.py") if _can_run(path)]
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": "|".join(map(re.escape, _runnable)),
    "within_subsection_order": "FileNameSortKey",
    "backreferences_dir": "generated/backreferences",
    "doc_module": ("mne_robustcsp",),
    "capture_repr": (),
    "download_all_examples": False,
    "remove_config_comments": True,
    "write_computation_times": False,
    "parallel": 2,
}
