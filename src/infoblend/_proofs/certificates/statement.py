"""A problem's own numbers, as a certificate states them and as the checker reads them."""

from typing import Any

import numpy as np
from flint import fmpq

from infoblend._common.errors import InputError
from infoblend._problem.arguments.blend_set import polytope_of
from infoblend._problem.arguments.rules import Rule, parsed_rules
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import Mixtures
from infoblend._problem.covariance import StructuredCovariance
from infoblend._problem.polytope import Polytope, Rows
from infoblend._problem.problem import Problem, belief_of, noise_of
from infoblend._proofs.certificates.repeats import find_repeats
from infoblend._verifier.arithmetic import decimal
from infoblend._verifier.polytope import exact_rows

_SAME = 1e-10  # relative; a belief that is fitted to data differs this little between machines
_ROUNDED = ("mean", "covariance", "noise_variance", "alpha", "A_eq", "b_eq", "A_ub", "b_ub")


def statement_of(problem: Problem) -> dict[str, Any]:
    covariance, spread = belief_of(problem).covariance, {}
    if isinstance(covariance, StructuredCovariance) and not len(covariance.gains):
        spread["factors"] = covariance.loadings.tolist()
        spread["diagonal"] = covariance.specific.tolist()
    else:
        spread["covariance"] = covariance.matrix().tolist()
    return {
        "sense": problem.sense,
        "mean": problem.mean.tolist(),
        **spread,
        "alpha": problem.alpha,
        "noise_variance": noise_of(problem),
        "constraints": _polytope(problem.constraints),
        "blends": _blends(problem),
    }


def first_difference(ours: Any, theirs: Any, name: str = "problem") -> str | None:
    """The key under which two statements differ by more than rounding, if they do."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        keys = [key for key in {**ours, **theirs} if key != "repeats"]  # those follow from the rows
        return next(
            filter(None, (first_difference(ours.get(k), theirs.get(k), k) for k in keys)), None
        )
    if ours == theirs:
        return None
    if name not in _ROUNDED or None in (ours, theirs):
        return name
    ours, theirs = _doubles(ours), _doubles(theirs)
    sizes = np.abs(ours)
    if name == "covariance":
        sizes = np.sqrt(np.outer(sizes.diagonal(), sizes.diagonal()))
    elif name.startswith("A_"):
        sizes = sizes.max(axis=-1, keepdims=True, initial=0.0)
    same = ours.shape == theirs.shape and (np.abs(ours - theirs) <= _SAME * sizes).all()
    return None if same else name


def notes_on(stated: dict[str, Any]) -> tuple[str, ...]:
    """A note for each row that the proof does not read as it is written."""
    return tuple(
        f"Among the {what}' limits, {one['name']!r} repeats others up to rounding, so the proof "
        + ("leaves it out." if one["times"] == "0" else "reads it as an exact repeat.")
        for what, key in (("decisions", "constraints"), ("blends", "blends"))
        for one in stated[key].get("repeats", ())
    )


def _doubles(numbers: Any) -> Any:
    def double(number: Any) -> float:
        return float(decimal(number) if isinstance(number, str) else number)

    return np.vectorize(double, [float])(np.array(numbers, object))


def _blends(problem: Problem) -> dict[str, Any]:
    """The statement of the blends. `max_parts` is left out, which only adds blends."""
    blends = problem.measurements.without_max_parts()
    if (menu := blends.enumerated()) is not None:
        return {"set": "menu", "menu": menu.tolist()}
    if blends.unit_length:
        return {"set": blends.name}
    if isinstance(blends, Mixtures):
        return {"set": "polytope", **_polytope(polytope_of(blends, problem.variables))}
    if isinstance(blends, Polyhedral):
        return {"set": "polytope", **_polytope(blends.polytope)}
    raise InputError(f"there are no certificates for the measurement set {blends.name}.")


def _polytope(polytope: Polytope) -> dict[str, Any]:
    """The statement of a polytope. Its rules are read again, as it holds only their doubles."""
    parsed = parsed_rules(polytope.rules, polytope.variables, polytope.lower, "rules")
    rules, stated = {rule.text: rule for rule in parsed}, dict[str, Any]()
    for kind, rows in (("eq", polytope.equalities), ("ub", polytope.inequalities)):
        table = _table(rows, rules)
        stated |= {
            f"A_{kind}": [row[:-1] for row in table],
            f"b_{kind}": [row[-1] for row in table],
        }
    for key, side in (("lower", polytope.lower), ("upper", polytope.upper)):
        stated[key] = [limit if np.isfinite(limit) else None for limit in side.tolist()]
    names = _row_names(polytope)
    repeats = [
        {"name": names[row], "row": row, "of": of, "times": str(times)}
        for row, of, times in find_repeats(*exact_rows(stated))
    ]
    return stated | ({"repeats": repeats} if repeats else {})


def _table(rows: Rows, rules: dict[str, Rule]) -> list[list[Any]]:
    """Each row with its right-hand side. A number that no double's decimal gives is a fraction."""
    table = np.column_stack([rows.matrix.toarray(), rows.rhs]).tolist()
    for row, name in zip(table, rows.names, strict=True):
        for j, entry in rules[name].exact.items() if name in rules else ():
            if (exact := fmpq(entry.numerator, entry.denominator)) != decimal(row[j]):
                row[j] = str(exact)
    return [row for row, rhs in zip(table, rows.rhs, strict=True) if np.isfinite(rhs)]


def _row_names(polytope: Polytope) -> list[str]:
    """The rows' names, in the order of `exact_rows`."""
    below = polytope.inequalities
    equal = list(polytope.equalities.names)
    slacks = [name for name, rhs in zip(below.names, below.rhs, strict=True) if np.isfinite(rhs)]
    for name, low, high in zip(polytope.variables, polytope.lower, polytope.upper, strict=True):
        if low == high:
            equal.append(f"{name} = {low:g}")
        else:
            sides = (("≥", low), ("≤", high))
            slacks += [f"{name} {sign} {limit:g}" for sign, limit in sides if np.isfinite(limit)]
    return equal + slacks
