"""Studies: each writes results.csv, figures and report.html, and resumes if it was stopped."""

from infoblend._runner.resources import Resources
from infoblend._studies.catalogue import load_study
from infoblend._studies.comparison import compare
from infoblend._studies.relaxation_quality import relaxations
from infoblend._studies.report import Study
from infoblend._studies.reproduction import reproduce
from infoblend._studies.simulation import simulate

__all__ = ["Resources", "Study", "compare", "load_study", "relaxations", "reproduce", "simulate"]
