"""Commands that answer a question about one problem."""

from typing import Annotated, Any

from typer import Argument, Option

import infoblend
from infoblend._cli import options as o
from infoblend._cli.output import show, working
from infoblend._common.errors import InputError


def suggest(
    file: o.File,
    policy: Annotated[
        str | None,
        Option(
            help="ascent (default), sdp1, one-point, sdp2, qcqp, eig, unit, rand, thompson or "
            "fixed-decision."
        ),
    ] = None,
    seed: o.Seed = 0,
    points: o.Points = 21,
    certify: Annotated[
        bool, Option("--certify", help="Say how far from optimal it can be.")
    ] = False,
    gap: o.Gap = 0.01,
    relaxation_points: Annotated[int, Option(help="Points for --certify, sdp2 and qcqp.")] = 5,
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
    design: Annotated[str | None, Option(help="For a batch: decision (default) or trace.")] = None,
    backend: o.Backend = None,
    config: o.Config = None,
    time_limit: o.TimeLimit = None,
    tolerance: o.Tolerance = None,
    as_json: o.Json = False,
) -> None:
    """The blend to measure next. A campaign remembers it."""
    if batch is None and design is not None:
        raise InputError("--design goes with --batch.")
    if batch is not None and (
        certify or interleave or points != 21 or policy not in (None, "ascent")
    ):
        raise InputError(
            "a batch takes --design decision or trace, not --policy, --points, --certify "
            "or --interleave."
        )
    with working() as progress:
        from infoblend._files.loading import load_any

        problem, observations = load_any(file)
        campaign = None if observations is None else infoblend.Campaign(file)
        settings = o.settings_from(config, time_limit=time_limit, tolerance=tolerance)
        given: dict[str, Any] = {
            "seed": seed,
            "cost": cost,
            "backend": backend,
            "settings": settings,
            "progress": progress,
        }
        given |= {} if samples is None else {"samples": samples}
        result: object
        if batch is not None:
            given["design"] = design or "decision"
            result = (
                campaign.suggest_batch(batch, **given)
                if campaign
                else infoblend.suggest_batch(problem, batch, **given)
            )
        else:
            given |= {
                "policy": policy or "ascent",
                "points": points,
                "certify": certify,
                "gap": gap,
            }
            given |= {"relaxation_points": relaxation_points, "interleave": interleave}
            result = campaign.suggest(**given) if campaign else infoblend.suggest(problem, **given)
    show(result, as_json=as_json)


def decide(
    file: o.File,
    worst_case: Annotated[
        bool, Option("--worst-case", help="Also give the worst-case coefficients.")
    ] = False,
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
            infoblend.load(file), worst_case=worst_case, backend=backend, settings=settings
        )
    show(result, as_json=as_json)


def evaluate(
    file: o.File,
    measure: Annotated[
        str, Option(metavar="U", help="0.6,0.8,0 or a=0.6,b=0.8, a file or a menu item.")
    ],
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

    from infoblend._files.problem_writer import toml_of

    text = (
        toml_of(infoblend.example(name))
        if name
        else files(__package__).joinpath("starter.toml").read_text("utf-8")
    )
    show(text.rstrip("\n"), tomllib.loads(text) if as_json else None, as_json=as_json)


COMMANDS = (suggest, decide, evaluate, example)
