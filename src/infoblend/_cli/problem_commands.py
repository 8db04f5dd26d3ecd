"""Commands that answer a question about one problem."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import infoblend
from infoblend._cli import options as o
from infoblend._cli.output import can_ask, choose, show, shown_if_interrupted, working
from infoblend._common.errors import InputError

_Measure = Annotated[
    str, Option(metavar="U", help="0.6,0.8,0 or a=0.6,b=0.8, a file or a menu item.")
]
_Total = Annotated[float | None, Option(help="Give amounts that add up to this.")]
_Step = Annotated[
    list[str] | None,
    Option(
        metavar="[NAME=]STEP",
        help="Round the amounts, or one variable, to multiples of this, within the rules.",
    ),
]
_Plot = Annotated[
    Path | None,
    Option(metavar="FILE", help="Draw the fitted response and the runs to a PNG, SVG or PDF."),
]


def init(
    table: Annotated[
        Path, Argument(metavar="TABLE", help="Past runs, one in each row: CSV, TSV or xlsx.")
    ],
    outcome: Annotated[
        list[str],
        Option(metavar="NAME", help="The column with the results. Repeat it for replicates."),
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The problem file to write, as TOML.")],
    use: Annotated[
        list[str] | None, Option(metavar="NAME", help="Take this column for a variable.")
    ] = None,
    leave_out: Annotated[
        list[str] | None, Option(metavar="NAME", help="Do not use this column.")
    ] = None,
    category: Annotated[
        list[str] | None, Option(metavar="NAME", help="This column holds levels to choose among.")
    ] = None,
    block: Annotated[
        list[str] | None, Option(metavar="NAME", help="Allow for its levels, such as the day.")
    ] = None,
    role: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=ROLE",
            help="Any role: ingredient, setting, category, block, error, count, response or label.",
        ),
    ] = None,
    integer: Annotated[
        list[str] | None, Option(metavar="NAME", help="This setting must be a whole number.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help='Keep another measured column within it: "crack <= 5".'),
    ] = None,
    response: Annotated[
        str | None, Option(help="linear or smooth. By default the runs decide.")
    ] = None,
    fractions: Annotated[
        bool | None,
        Option(
            "--fractions/--amounts",
            help="Divide each run by its total, or not. Guessed by default.",
        ),
    ] = None,
    minimise: Annotated[bool, Option("--minimise", help="Less of the outcome is better.")] = False,
    noise_variance: Annotated[
        float | None, Option(help="Of one measurement. By default the regression estimates it.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Which one of a workbook.")] = None,
    as_json: o.Json = False,
) -> None:
    """Write a problem file for a sheet of past runs. It never overwrites a file."""
    from infoblend._lab.starting.questions import Option as Answer
    from infoblend._lab.starting.questions import Question
    from infoblend._lab.starting.start import Answers, write_starting_problem

    def ask(question: Question) -> Answer:
        options = question.options
        return options[choose(question.text, [f"{one.words} ({one.flags})" for one in options])]

    flags = {"variable": use, "label": leave_out, "category": category, "block": block}
    roles = [(name, kind) for kind, names in flags.items() for name in names or ()]
    for text in role or ():
        name, _, kind = text.rpartition("=")
        if not name:
            raise InputError(f"--role must look like NAME=setting, not {text!r}.")
        roles.append((name.strip(), kind.strip().lower()))
    answers = Answers(
        outcome,
        sheet,
        roles,
        fractions,
        minimise,
        noise_variance,
        response,
        limit or (),
        integer or (),
    )
    started = write_starting_problem(
        table, out, answers, ask if can_ask() and not as_json else None
    )
    show(started, as_json=as_json)


def suggest(
    file: o.File,
    policy: Annotated[
        str | None,
        Option(
            help="ascent (default), sdp1, one-point, sdp2, qcqp, eig, unit, rand, thompson or "
            "fixed-decision; or module:function for your own."
        ),
    ] = None,
    seed: o.Seed = 0,
    points: Annotated[
        int | None, Option(help="Quantizer points; by default 21, and gains beyond them count too.")
    ] = None,
    certify: Annotated[
        bool, Option("--certify", help="Say how far from optimal it can be.")
    ] = False,
    true: Annotated[
        bool, Option("--true", help="Certify the true expectation, not its quantization.")
    ] = False,
    certificate: o.Certificate = None,
    gap: o.Gap = 0.01,
    workers: o.Workers = None,
    dask: o.Dask = None,
    relaxation_points: Annotated[
        int | None, Option(help="Points for --certify, sdp2 and qcqp; 5 by default.")
    ] = None,
    samples: Annotated[
        int | None, Option(help="Starts or draws of the policy, or simulations of a batch.")
    ] = None,
    interleave: Annotated[
        int | None, Option(metavar="K", help="In a campaign, use eig at every K-th step.")
    ] = None,
    cost: Annotated[
        float | None, Option(help="The cost of one measurement, in the objective's units.")
    ] = None,
    batch: Annotated[
        int | None, Option(metavar="K", help="K blends to measure side by side.")
    ] = None,
    budget: Annotated[
        float | None,
        Option(metavar="B", help="The menu's items to buy together, for at most B."),
    ] = None,
    perfect_information: Annotated[
        bool,
        Option("--perfect-information", help="Also estimate the most that any tests could add."),
    ] = False,
    design: Annotated[str | None, Option(help="For a batch: decision (default) or trace.")] = None,
    add: Annotated[
        bool, Option("--add", help="In a campaign, keep the waiting runs and plan around them.")
    ] = False,
    total: _Total = None,
    step: _Step = None,
    worksheet: Annotated[
        Path | None,
        Option(metavar="PATH", help="In a campaign, write the runs to a CSV or xlsx file."),
    ] = None,
    plot: _Plot = None,
    backend: o.Backend = None,
    config: o.Config = None,
    time_limit: o.TimeLimit = None,
    tolerance: o.Tolerance = None,
    as_json: o.Json = False,
) -> None:
    """The blend to measure next. In a campaign it becomes a numbered run."""
    is_batch = batch is not None or budget is not None
    if is_batch and perfect_information:
        raise InputError("--perfect-information goes with a single suggestion.")
    if batch is None and design is not None:
        raise InputError("--design goes with --batch.")
    if not certify and (true or workers or dask or certificate):
        raise InputError("--true, --certificate, --workers and --dask go with --certify.")
    if is_batch and (
        certify or interleave or points not in (None, 21) or policy not in (None, "ascent")
    ):
        raise InputError(
            "a batch takes --design decision or trace, not --policy, --points, --certify "
            "or --interleave."
        )
    with shown_if_interrupted(as_json=as_json), working() as progress:
        from infoblend._lab.loading import problem_or_campaign

        found = problem_or_campaign(file)
        one: Callable[..., object]
        several: Callable[..., object]
        if not isinstance(found, infoblend.Problem):
            campaign = infoblend.Campaign(file)
            one = partial(campaign.suggest, add=add, worksheet=worksheet)
            several = partial(campaign.suggest_batch, add=add, worksheet=worksheet)
        elif not (add or worksheet):
            one = partial(infoblend.suggest, found)
            several = partial(infoblend.suggest_batch, found)
        else:
            raise InputError(
                "--add and --worksheet need numbered runs. Make a campaign with: "
                f"infoblend start {file} campaign.json"
            )
        settings = o.settings_from(config, time_limit=time_limit, tolerance=tolerance)
        given: dict[str, Any] = {
            "seed": seed,
            "cost": cost,
            "total": total,
            "increment": _steps(step),
            "backend": backend,
            "settings": settings,
            "progress": progress,
        }
        given |= {} if samples is None else {"samples": samples}
        result: Any
        if is_batch:
            result = several(batch, budget=budget, design=design or "decision", **given)
        else:
            given |= {
                "certify": certify,
                "perfect_information": perfect_information,
                "certificate": certificate,
                "true": true,
                "gap": gap,
                "workers": workers,
                "dask": dask,
            }
            given |= {"relaxation_points": relaxation_points, "interleave": interleave}
            result = one(policy=policy or "ascent", points=points, **given)
    show(result, as_json=as_json)
    if plot is not None:  # last, so that a failure here does not hide a run that was recorded
        result.decision.plot_response(plot, blends=result.blends if is_batch else result.u)


def decide(
    file: o.File,
    worst_case: Annotated[
        bool, Option("--worst-case", help="Also give the worst-case coefficients.")
    ] = False,
    total: _Total = None,
    step: _Step = None,
    plot: _Plot = None,
    backend: o.Backend = None,
    config: o.Config = None,
    time_limit: o.TimeLimit = None,
    tolerance: o.Tolerance = None,
    as_json: o.Json = False,
) -> None:
    """The robust decision under the present belief."""
    with working():
        settings = o.settings_from(config, time_limit=time_limit, tolerance=tolerance)
        result = infoblend.decide(
            infoblend.load(file),
            worst_case=worst_case,
            total=total,
            increment=_steps(step),
            backend=backend,
            settings=settings,
        )
        if plot is not None:
            result.plot_response(plot)
    show(result, as_json=as_json)


def evaluate(
    file: o.File,
    measure: _Measure,
    points: o.Points = 21,
    width: Annotated[
        float | None,
        Option(help="Also bracket the true expectation to this width; 0 for the narrowest."),
    ] = None,
    backend: o.Backend = None,
    config: o.Config = None,
    time_limit: o.TimeLimit = None,
    tolerance: o.Tolerance = None,
    as_json: o.Json = False,
) -> None:
    """The expected improvement of a blend, as given."""
    with working() as progress:
        settings = o.settings_from(config, time_limit=time_limit, tolerance=tolerance)
        result = infoblend.evaluate(
            infoblend.load(file),
            o.blend_from(measure),
            points=points,
            width=width,
            backend=backend,
            settings=settings,
            progress=progress,
        )
    show(result, as_json=as_json)


def predict(file: o.File, measure: _Measure, as_json: o.Json = False) -> None:
    """What a blend or a recipe would give."""
    show(infoblend.predict(infoblend.load(file), o.blend_from(measure)), as_json=as_json)


def example(
    name: Annotated[
        str | None,
        Argument(help="drug, mdp, polytope or portfolio, with parameters as in mdp,n=8,seed=3."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Print a commented problem file to start from."""
    import tomllib
    from importlib.resources import files

    from infoblend._lab.problem_files.writer import toml_of

    text = (
        toml_of(infoblend.example(name))
        if name
        else files(__package__).joinpath("starter.toml").read_text("utf-8")
    )
    show(text.rstrip("\n"), tomllib.loads(text) if as_json else None, as_json=as_json)


def _steps(texts: list[str] | None) -> dict[str, float] | None:
    steps = {}
    for text in texts or ():
        name, _, size = text.rpartition("=")
        try:
            steps[name.strip() or "*"] = float(size)
        except ValueError:
            raise InputError(f"--step must look like 5 or time=5, not {text!r}.") from None
    return steps or None


COMMANDS = (init, suggest, decide, evaluate, predict, example)
