"""New rules for a campaign that is under way."""

from dataclasses import replace
from typing import Any

import numpy as np

from infoblend._common.errors import InputError, listing
from infoblend._common.labels import label_key
from infoblend._lab.problem_files.writer import document_of
from infoblend._problem.arguments.polytope import LIMIT_KEYS
from infoblend._problem.background import span
from infoblend._problem.inputs import positions
from infoblend._problem.problem import (
    Problem,
    arguments_of,
    background_of,
    ingredients_of,
    with_background,
    with_response,
)
from infoblend._problem.surfaces import limits_in

_REVISED = (
    *LIMIT_KEYS,
    "mdp",
    "alpha",
    "confidence",
    "rule",
    "measurements",
    "max_parts",
    "cost",
    "choices",
    "integers",
    "limits",
)


def revision(
    prior: Problem, source: Problem, response: str | None
) -> tuple[dict[str, Any], list[str]]:
    """The prior's document with the source's rules, and notes on what was kept.

    It has a belief only if the response changes, or a limit brings a new column.
    """
    ours, theirs = ({label_key(name): name for name in p.variables} for p in (prior, source))
    if differing := [(ours | theirs)[key] for key in sorted(ours.keys() ^ theirs.keys())]:
        raise InputError(
            f"a campaign keeps its variables, but only one of the two has {listing(differing)}. "
            "To leave a variable out, set its upper limit to 0."
        )
    if source.mdp is not None and list(ours) != list(theirs):
        raise InputError("the MDP must list its states and actions in the campaign's order.")
    stated = arguments_of(source, by_name=True)
    changes: dict[str, Any] = dict.fromkeys(LIMIT_KEYS) | {
        key: stated[key] for key in _REVISED if key in stated
    }
    if source.measurements.noises is not None or prior.measurements.noises is not None:
        changes["noise_variance"] = stated["noise_variance"]  # they belong to the menu
    if source.mdp is None:
        changes["variables"] = ingredients_of(prior)
    revised = prior.replace(**changes)
    known = background_of(prior).other_columns
    lacks_columns = not {limit.response for limit in limits_in(source)} <= set(known)
    if lacks_columns:
        revised = _with_responses(_with_runs(revised, source), source)
    if response is not None:
        revised = with_response(_with_runs(revised, source), response)
    document = document_of(revised)
    if response is None and not lacks_columns:
        del document["belief"]
    notes = [
        f"The campaign keeps its {key}: {getattr(prior, key)}, not {getattr(source, key)}."
        for key in ("sense", "offset", "noise_variance")
        if getattr(prior, key) is not None
        and getattr(source, key) not in (None, getattr(revised, key))
    ]
    if response is None and source.response != prior.response:
        notes.append(f"The campaign stays {prior.response}. To change that, add --response.")
    return document, notes


def _with_responses(prior: Problem, source: Problem) -> Problem:
    """Take the first runs' readings of other responses from the problem file."""
    ours, theirs = background_of(prior).runs, background_of(source).runs
    assert ours is not None
    assert theirs is not None
    if not np.array_equal(ours.results, theirs.results):
        raise InputError("this file's runs are not those that the campaign started from.")
    return with_background(
        prior, runs=replace(ours, responses={**theirs.responses, **ours.responses})
    )


def _with_runs(prior: Problem, source: Problem) -> Problem:
    """Take the first runs from the problem file, if an early campaign did not keep them."""
    ours, theirs = background_of(prior), background_of(source)
    if ours.runs is not None:
        return prior
    if theirs.runs is None:
        raise InputError(
            "this campaign does not hold the runs that it started from. Also give the problem file "
            "that reads their sheet."
        )
    runs = theirs.runs
    if ours.results is not None and not np.allclose(span(runs.results), ours.results):
        raise InputError("this file's runs are not those that the campaign started from.")
    order = positions(prior.variables, source.variables, "the variables")
    return with_background(prior, runs=replace(runs, blends=runs.blends[:, order]))
