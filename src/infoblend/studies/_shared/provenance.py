"""The end of a report: where a study ran, with what, and its settings in words."""

from collections.abc import Mapping
from typing import Any

from infoblend.studies._shared.store import Manifest

_SETTINGS = {
    "instances": "Problems, with fingerprints of their data",
    "formulations": "Formulations",
    "functions": "Your own functions, with fingerprints",
    "relaxations": "Relaxations",
    "policies": "Policies",
    "backends": "Backends asked for",
    "variants": "Variants",
    "starts": "Starts for each local solver",
    "tolerance": "Largest residual that counts as solved",
    "tolerances": "Largest residuals that count as solved",
    "options": "Solvers' own options",
    "points": "Quantizer points",
    "true": "Bounds are on the true criterion",
    "repeats": "Rounds of timings",
    "time_limit": "Seconds for each solve or bound",
    "memory_limit": "GiB of memory for each task",
    "sweeps": "What was varied",
    "alphas": "Values of the risk aversion α",
    "point_counts": "Numbers of points in their sweep",
    "noise_factors": "Factors on the noise variance",
    "sizes": "Numbers of variables in their sweep",
    "lemma8_cuts": "Numbers of Lemma 8 cuts",
    "steps": "Measurements on each path",
    "paths": "Simulated paths for each policy",
    "truth": "True coefficients",
    "relaxation_points": "Quantizer points in the policies' relaxations",
    "seconds_a_step": "Seconds allowed for each step",
    "quick": "Cut short by --quick",
    "random_blends": "Blends that rand tries",
    "thompson_draws": "Draws over which thompson is averaged",
    "seed": "Random seed",
}
_TRUTHS = {"prior": "drawn from the prior for each path", "fixed": "drawn once from the prior"}
_SWEPT_BY = {
    "alphas": "alpha",
    "point_counts": "points",
    "noise_factors": "noise",
    "sizes": "n",
    "lemma8_cuts": "lemma8_cuts",
}


def provenance(manifest: Manifest, table: Any) -> list[tuple[str, str]]:
    """Each line's heading and text. What was left at the solvers' defaults is left out."""
    settings = manifest.settings.get("solvers", {}) | manifest.settings
    lines = [("Backends used", _backends(table))]
    for key, label in _SETTINGS.items():
        value = settings.get(key)
        unused = key in _SWEPT_BY and _SWEPT_BY[key] not in settings.get("sweeps", [_SWEPT_BY[key]])
        if value not in (None, {}) and not unused:
            lines.append((label, _TRUTHS.get(str(value)) or _words(value)))
    machines = manifest.workers or [{"hardware": manifest.hardware, "versions": manifest.versions}]
    for machine in machines:
        versions = ", ".join(f"{name} {number}" for name, number in machine["versions"].items())
        lines.append(("Tasks ran on", f"{machine['hardware']}, with {versions}"))
    return lines


def _backends(table: Any) -> str:
    cells = table.backend.dropna().unique() if "backend" in table else ()
    names = sorted({name for cell in cells for name in str(cell).split(", ") if name})
    return ", ".join(names).replace("active-set", "active-set (our own)") or "not recorded"


def _words(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(
            key if key == one else f"{key} ({_words(one)})" for key, one in value.items()
        )
    if isinstance(value, list):
        return ", ".join(map(_words, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
