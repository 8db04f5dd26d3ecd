"""Campaigns of format 1, which kept lists of blends, as the events of format 2."""

from typing import Any

from infoblend._common.documents import Section, Versioned
from infoblend._lab.campaigns.ledger import Event


class _Observation(Section):
    u: list[float]
    value: float
    noise_variance: float
    time: str
    suggested: bool = False


class _CampaignFile(Versioned):
    kind: str
    problem: dict[str, Any]
    observations: list[_Observation]
    pending: list[list[float]]
    undone: list[_Observation]


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    """Observation k becomes run k. The waiting blends follow, and then what was taken back."""
    old, events = _CampaignFile.checked(document), []
    for run, seen in enumerate(old.observations, start=1):
        if seen.suggested:
            events.append(Event(action="suggest", run=run, u=seen.u))
        events.append(_observed(seen, run))
    for run, blend in enumerate(old.pending, start=len(old.observations) + 1):
        events.append(Event(action="suggest", run=run, u=blend))
    for run, seen in enumerate(old.undone, start=len(old.observations) + len(old.pending) + 1):
        events += [_observed(seen, run), Event(action="undo", run=run, time=seen.time)]
    return {"format": 2, "kind": old.kind, "problem": old.problem, "events": events}


def _observed(seen: _Observation, run: int) -> Event:
    return Event(action="observe", run=run, **seen.model_dump(exclude={"suggested"}))
