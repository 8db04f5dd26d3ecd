"""The study of relaxations on users' own programs: orders of `relax`, and branch and bound."""

import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from infoblend._common.clock import Clock
from infoblend._common.errors import InputError
from infoblend._common.files import read_bytes, suffix_of
from infoblend._common.plotting import log_ticks, new_figure, plain_label, series_style
from infoblend._common.text import counted
from infoblend.modelling._checks.residuals import gap_unit
from infoblend.modelling._formats.formats import is_program_file, read_program
from infoblend.modelling._formats.linear_reader import SUFFIXES
from infoblend.modelling._hierarchy.building import relax
from infoblend.modelling._program.program import Program
from infoblend.modelling._solving.settings import Settings
from infoblend.modelling._solving.solver import solve
from infoblend.studies._shared.fingerprints import digest, program_fingerprint
from infoblend.studies._shared.instances import named_sources, with_folders_opened
from infoblend.studies._shared.report import Analysis, Section, failures, frame, in_words
from infoblend.studies._shared.runner import Job
from infoblend.studies._shared.store import Row, Store

PROGRAM_DEFAULTS = ("order-1", "order-1+products", "order-2", "branch-and-bound")
_ORDER = re.compile(r"order-([1-9]\d?)(\+products)?(-box-products)?")
_LEAST_SHOWN = 1e-3  # percent; a logarithmic axis has no zero


def programs_among(instances: Any) -> dict[str, tuple[Program, str]]:
    """Each program and its fingerprint, by name. There are none if the instances are problems.

    A linear LP or MPS file that is named by itself stands for a problem, as it does elsewhere.
    """
    found, problems = {}, []
    for name, source, in_folder in with_folders_opened(named_sources(instances, programs=True)):
        if isinstance(source, Program):
            found[name] = source, program_fingerprint(source)
        elif isinstance(source, str | os.PathLike) and is_program_file(path := Path(source)):
            program = read_program(path)
            if program.quadratics or in_folder or suffix_of(path) not in SUFFIXES:
                found[name] = program, digest(read_bytes(path))
            else:
                problems.append(name)
        else:
            problems.append(name)
    if found and problems:
        raise InputError(
            f"{next(iter(found))} is a program and {problems[0]} is a problem. They have different "
            "relaxations, so study each kind in a folder of its own."
        )
    return found


def program_jobs(
    programs: Mapping[str, tuple[Program, str]], names: Mapping[str, Any], settings: Settings
) -> list[Job]:
    for name in names.values():
        if name != PROGRAM_DEFAULTS[-1] and not (isinstance(name, str) and _ORDER.fullmatch(name)):
            raise InputError(
                f"{name!r} is no relaxation of a program. Use order-K, with +products or "
                f"-box-products after it if you like, or {PROGRAM_DEFAULTS[-1]}."
            )
    return [
        Job(
            {"instance": instance, "relaxation": label, "sign": program.sign},
            partial(_bound, program, name, settings),
            3 * (settings.time_limit or 0) + 60,
        )
        for instance, (program, _) in programs.items()
        for label, name in names.items()
    ]


def _bound(program: Program, name: str, settings: Settings) -> list[Row]:
    clock = Clock()
    if match := _ORDER.fullmatch(name):
        order, products, plain = int(match[1]), bool(match[2]), bool(match[3])
        relaxed = relax(
            program, order, products, box_products=not plain, memory_limit=settings.memory_limit
        )
        solution = solve(relaxed.program, settings=settings)
        found = relaxed.read(solution)
        bound, point, notes = found.bound, found.point if found.feasible else None, found.notes
        row: Row = {"rows": relaxed.program.cones.rows, "minimisers": len(found.minimisers)}
        objective: float | None = found.objective
    else:
        solution = solve(program, backend=name, settings=settings)
        bound, point, notes = solution.bound or 0.0, solution.x, (solution.message,)
        row, objective = {"cells": solution.iterations}, solution.objective
    if point is not None:
        row |= {"objective": objective, "unit": gap_unit(program, point)}
    if np.isfinite(bound) and (match or solution.bound is not None):
        row["bound"] = bound
    row |= {"status": str(solution.status), "seconds": clock.elapsed, "backend": solution.backend}
    return [row | {"message": " ".join(notes)}]


def analyse_programs(store: Store) -> Analysis:
    table = frame(store, "bound", "objective", "unit", "seconds", "rows", "minimisers", "cells")
    costs = table.assign(cost=table.sign * table.objective).sort_values("cost")
    best = costs.drop_duplicates("instance").set_index("instance")
    table["best_known"] = table.instance.map(best.objective)
    table["gap"] = table.sign * (table.best_known - table.bound) / table.instance.map(best.unit)
    shown = table.assign(**{"gap %": 100 * table.gap})
    summary = pd.DataFrame(
        {
            "relaxation": name,
            "with a gap": f"{rows.gap.notna().sum()} of {len(rows)}",
            "median gap %": rows["gap %"].fillna(np.inf).median(),
            "worst gap %": rows["gap %"].fillna(np.inf).max(),
            "median seconds": rows.seconds.median(),
        }
        for name, rows in shown.groupby("relaxation", sort=False)
    ).sort_values("median gap %", kind="stable")
    text = (
        "The gap is how far the certified bound lies from the best feasible point that any run "
        "found. A run with no bound, or with no such point, counts as an infinite gap."
    )
    drawn, missing = shown.dropna(subset="gap"), int(table.gap.isna().sum())
    sections = [Section("Relaxations, tightest first", text, summary)]
    if len(drawn):
        text = f"A marker for each program. A gap below {_LEAST_SHOWN:g}% is drawn at that level."
        text += f" Left out, for want of a gap: {counted(missing, 'run')}." * bool(missing)
        sections.append(Section("The gap against cost", text, figure=_figure(drawn), name="cost"))
    details = ["bound", "objective", "gap %", "minimisers", "rows", "cells", "seconds", "status"]
    sections.append(Section("Each program", table=shown[["instance", "relaxation", *details]]))
    sections += failures(table, table.bound.isna(), ["instance", "relaxation"])
    findings = [
        f"{name} has a median gap of {gap:.3g}%, in {seconds:.2g} s."
        for name, _, gap, _, seconds in summary.itertuples(index=False)
        if np.isfinite(gap)
    ]
    if missing:
        names = in_words(list(table.relaxation[table.gap.isna()].unique()))
        findings.append(f"{missing} of {len(table)} runs gave no gap, with {names}.")
    return Analysis(
        "Which relaxation to use", table.drop(columns=["sign", "unit"]), findings, sections
    )


def _figure(rows: Any) -> Any:
    figure, (axes,) = new_figure(1, 1, width=6.0, height=3.8)
    for index, (name, own) in enumerate(rows.groupby("relaxation", sort=False)):
        gaps = own["gap %"].clip(lower=_LEAST_SHOWN)
        axes.plot(own.seconds, gaps, ls="", label=plain_label(name), **series_style(index))
    axes.set(xlabel="seconds", ylabel="gap, %", xscale="log", yscale="log")
    log_ticks(axes.xaxis)
    log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
