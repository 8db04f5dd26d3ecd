"""Studies: each writes results.csv, figures and report.html, and resumes if it was stopped.

Each has a folder: `_comparison`, `_relaxations`, `_simulation` and `_reproduction`. All run their
tasks with `_shared/runner.py`, which is the place to start.
"""

from typing import TYPE_CHECKING

from infoblend._common.lazy_names import LazyNames as _LazyNames

# The public names. Each is imported on first use.
if TYPE_CHECKING:
    from infoblend._common.workers.resources import Resources as Resources
    from infoblend.studies._catalogue import load_study as load_study
    from infoblend.studies._comparison.comparison import compare as compare
    from infoblend.studies._relaxations.relaxation_quality import relaxations as relaxations
    from infoblend.studies._reproduction.reproduction import reproduce as reproduce
    from infoblend.studies._shared.report import Study as Study
    from infoblend.studies._simulation.simulation import simulate as simulate
else:
    _names = _LazyNames(globals())
    __getattr__, __dir__ = _names.find, _names.listed
