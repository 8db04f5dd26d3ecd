"""Whether some columns are the ingredients of one batch, so that only their shares matter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.units import is_percent
from infoblend._lab.sheets import vocabulary
from infoblend._lab.sheets.batches import amounts_of, fixed_sum, offset_one_another, variation
from infoblend._lab.sheets.columns import Column
from infoblend._lab.sheets.roles import Role, Settled
from infoblend._problem.regression.fit_checks import information_criterion

_DECISIVE, _LEANING = 10.0, 4.0  # differences in Schwarz's criterion
_ONE_SIZE = 0.02  # totals that vary by less than this share are those of one size of batch
_UNSTEADYING = 1.1  # a column that makes the total vary this many times as much is suspect
_ROUND_TOTAL = 0.002
_BY_UNIT = "its unit"
_NAMED = vocabulary.SETTINGS | vocabulary.LIKELY_SETTINGS | vocabulary.RESPONSES


def shares_of(batch: Sequence[Column]) -> Array:
    amounts = amounts_of(batch)
    totals = amounts.sum(axis=1, keepdims=True)
    return np.asarray(amounts / np.where(totals > 0, totals, 1.0))


def batch_among(columns: list[Column], outcome: int, settled: Settled) -> dict[int, Role]:
    """The roles of the ingredients, and of any results that are in the same unit."""
    columns = [c for c in columns if not (c.amounts < 0).any()]
    bare = [c for c in columns if not c.unit and not c.mentions(vocabulary.SETTINGS)]
    families = [
        [c for c in columns if c.unit and c.unit.quantity in quantities]
        for quantities in (("mass", "volume"), ("moles",), ("parts",))
    ]
    weighed = max(families, key=len)
    if len(weighed) > 1 and (roles := _weighed(weighed, bare, outcome, settled)):
        return roles
    alike = [c for c in columns if c in bare or c in weighed or is_percent(c.heading)]
    if parts := fixed_sum(alike):
        parts += _constants_that_complete(parts, alike)
        total = np.median(amounts_of(parts).sum(axis=1))
        return {c.place: Role("ingredient", f"these add up to {total:.4g}") for c in parts}
    unnamed = [c for c in (*bare, *weighed) if not c.mentions(_NAMED) and not c.is_constant]
    unnamed = [c for c in unnamed if c.place < outcome] or unnamed
    return _offsetting(unnamed) if len(unnamed) > 1 else {}


def weighed_against_settings(
    unsettled: list[Column], roles: dict[int, Role], variables: list[Column], results: Array
) -> dict[int, Role]:
    """Where the totals vary, ask the results whether they follow the shares or the amounts."""
    batch = [c for c in unsettled if roles[c.place].kind == "ingredient"]
    bare = [c for c in unsettled if not c.unit and not c.mentions(_NAMED)]
    group = batch or [c for c in bare if not (c.amounts < 0).any()]
    if len(group) < 2 or fixed_sum(group) or variation(group) < _ONE_SIZE:
        return {}
    if offset_one_another(group) or not amounts_of(group).any(axis=1).all():
        return {}
    if any(role.kind == "ingredient" for role in roles.values()) and not batch:
        return {}
    rest = [np.ones(len(results)), *(c.amounts for c in variables if c not in group)]
    as_amounts, as_shares = (
        information_criterion(np.column_stack([columns, *rest]), results)
        for columns in (amounts_of(group), shares_of(group))
    )
    for_shares, is_a_grid = as_amounts - as_shares, all(c.has_few_levels for c in group)
    if batch and for_shares > (_LEANING if is_a_grid else -_DECISIVE):
        return {}
    if not batch and for_shares < (_LEANING if is_a_grid else -_LEANING):
        return {}
    if for_shares > _DECISIVE:
        role = Role("ingredient", "the results follow their shares, not their amounts")
    else:
        evidence = "their total varies, and the results could follow their amounts"
        role = Role("setting", evidence, ("ingredient",), together=True)
    return {c.place: replace(role, rivals=role.rivals or roles[c.place].rivals) for c in group}


def too_large_for_the_batch(
    unsettled: list[Column], roles: dict[int, Role], variables: list[Column], results: Array
) -> dict[int, Role]:
    """A load in kg, or a mould in ml, outweighs the ingredients. So does a solvent, but then the
    results follow its share."""
    batch = [c for c in variables if roles[c.place].kind == "ingredient"]
    if len(batch) < 3 or len(fixed_sum(batch)) == len(batch):
        return {}
    largest = max(batch, key=lambda column: column.amounts.mean())
    others = [c for c in batch if c is not largest]
    totals = amounts_of(others).sum(axis=1)
    outweighs = totals.all() and largest.amounts.mean() > totals.mean()
    if not (outweighs and largest in unsettled and largest.has_few_levels):
        return {}
    rest = [np.ones(len(results)), *(c.amounts for c in variables if c not in batch)]
    inside, outside = (
        information_criterion(np.column_stack([*columns, *rest]), results)
        for columns in ([shares_of(batch)], [shares_of(others), largest.amounts])
    )
    if largest.is_constant or inside - outside < _DECISIVE:
        return {}
    evidence = "it outweighs the ingredients, and the results do not follow its share"
    return {largest.place: Role("setting", evidence, ("ingredient", "label"))}


def _weighed(
    weighed: list[Column], bare: list[Column], outcome: int, settled: Settled
) -> dict[int, Role]:
    adding_up = fixed_sum(weighed) or fixed_sum(weighed + bare)
    if not any(column in weighed for column in adding_up):
        adding_up = []
    roles = {c.place: Role("ingredient", "its unit, and a fixed total") for c in adding_up}
    for column in weighed:
        if column.place in settled:
            roles[column.place] = Role("ingredient", _BY_UNIT)
        elif column not in adding_up:
            others = [c for c in weighed if c is not column]
            roles[column.place] = _weighed_or_measured(column, others, outcome)
    batch = [c for c in weighed + bare if c.place in roles and roles[c.place].kind == "ingredient"]
    # A run with none of them is a control, and parts per hundred need the hundred beside them.
    lacks_its_base = all(c.unit and c.unit.symbol == "phr" and not c.is_constant for c in batch)
    is_one_batch = len(batch) > 1 and amounts_of(batch).any(axis=1).all()
    if is_one_batch and (adding_up or not lacks_its_base):
        return roles
    return {j: role for j, role in roles.items() if role.kind == "response"}


def _weighed_or_measured(column: Column, others: list[Column], outcome: int) -> Role:
    """A result in grams is named as one, or is written late, and to more digits."""
    results = vocabulary.WEIGHED_RESULTS | vocabulary.RESPONSES
    last = column.words[-1] if column.words else ""
    if last in results and 2 * sum(last in other.words for other in others) <= len(others):
        if column.is_constant or not column.has_few_levels:
            return Role("response", "its name")
        return Role("response", "its name, though it takes few values", ("ingredient",))
    if column.has_few_levels:
        return Role("ingredient", _BY_UNIT)
    size = column.unit.size if column.unit else 1.0
    finest = min(other.step * (other.unit.size if other.unit else 1.0) for other in others)
    is_finer = column.step * size < finest / 2
    if column.place > outcome > min(other.place for other in others):
        steadies = variation([column, *others]) < variation(others) / _UNSTEADYING
        if is_finer or not (steadies or column.step >= 5):
            return Role("ingredient", "it comes after the outcome", ("response",))
    if is_finer and variation([column, *others]) > variation(others) / _UNSTEADYING:
        return Role("ingredient", "it has more digits than the other amounts", ("response",))
    return Role("ingredient", _BY_UNIT)


def _constants_that_complete(parts: list[Column], columns: list[Column]) -> list[Column]:
    """Those that bring the total to 1, 100 or the like."""
    constants = [c for c in columns if c.is_constant]
    total = np.median(amounts_of(parts).sum(axis=1))
    for added in (constants, *([c] for c in constants)):
        whole = total + sum(c.amounts[0] for c in added)
        misses = [abs(t / 10 ** np.round(np.log10(t)) - 1) for t in (whole, total)]
        if misses[0] <= _ROUND_TOTAL and misses[0] < misses[1]:
            return added
    return []


def _offsetting(columns: list[Column]) -> dict[int, Role]:
    """Amounts with no unit, in batches of about one size. At most one column may be a stranger."""
    role = Role("ingredient", "these add up to about the same in each run")

    def spread(group: list[Column]) -> float:
        return float(amounts_of(group).sum(axis=1).std())

    rest = min(([c for c in columns if c is not out] for out in columns), key=spread)
    if len(rest) > 1 and spread(columns) > _UNSTEADYING * spread(rest) and offset_one_another(rest):
        (stranger,) = (c for c in columns if c not in rest)
        doubt = Role("setting", "it unsteadies the others' total", ("ingredient", "response"))
        return {c.place: role for c in rest} | {stranger.place: doubt}
    if not offset_one_another(columns):
        return {}
    doubt = replace(role, evidence="it is large, and takes few values", rivals=("setting",))
    largest = max(columns, key=lambda column: column.amounts.mean())
    stands_out = largest.has_few_levels and sum(c.has_few_levels for c in columns) == 1
    return {c.place: doubt if stands_out and c is largest else role for c in columns}
