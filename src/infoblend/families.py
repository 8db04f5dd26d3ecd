"""Write your own family of constraints for a relaxation, and check it."""

from infoblend._formulations.lifting.moments import Moments, RealPoint
from infoblend._formulations.lifting.user_families import at_optimum
from infoblend._formulations.relaxations.family_check import check_family

__all__ = ["Moments", "RealPoint", "at_optimum", "check_family"]
