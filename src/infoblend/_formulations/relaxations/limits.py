"""How large a problem the lifted formulations take."""

from infoblend._common.errors import InputError
from infoblend._problem.problem import Problem

MOST_LIFTED = 300


def refuse_if_too_large(problem: Problem) -> None:
    if problem.size > MOST_LIFTED:
        raise InputError(
            f"relaxations and the QCQP square the number of variables, and are limited to "
            f"{MOST_LIFTED}; this has {problem.size:,}. The default policy has no such limit."
        )
