"""Write your own family of constraints for a relaxation, and check it."""

from infoblend._bounds.family_check import check_family
from infoblend._formulations.moments import Moments, RealPoint

__all__ = ["Moments", "RealPoint", "check_family"]
