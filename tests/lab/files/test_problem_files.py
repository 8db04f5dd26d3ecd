import gzip
import json
import tomllib

import numpy as np
import pytest

import infoblend as ib
from infoblend.studies import load_study
from lab.files.samples import LP, MPS, TOML, TRANSITIONS
from support import ROOT


@pytest.fixture
def load(tmp_path):
    def from_files(content, name="p.toml", **others):
        for key, text in {
            name: content,
            **{key.replace("_", "."): text for key, text in others.items()},
        }.items():
            (tmp_path / key).write_bytes(text.encode() if isinstance(text, str) else text)
        return ib.load(tmp_path / name)

    return from_files


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.toml", TOML),
        ("p.json", json.dumps(tomllib.loads(TOML))),
        ("p.toml", TOML.upper().replace("É", "é")),
    ],
)
def test_documents_in_any_encoding_and_case(load, name, text, encoding):
    problem = load(text.replace("\n", "\r\n").encode(encoding), name)
    assert problem.variables[0] == "é"
    assert ib.decide(problem).value == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha", "alfa", r"p\.toml: risk: unknown key 'alfa'. Did you mean 'alpha'"),
        ("[belief]", "[beleif]", "Did you mean 'belief'"),
        ("format = 1", "format = 2\nfuture = true", "format 2 is newer"),
        ("0.5\n[con", '"0.5"\n[con', "risk.alpha: it should be a valid number"),
        ("0.5\n[con", "0,5\n[con", "not valid TOML.*line 8"),
        ("[1.0, 2.5]", '[1.0, "2.5"]', "belief.mean: '2.5' is not a number"),
        ("[1.0, 2.5]", "[1.0, true]", "True is not a number"),
        ("[1.0, 2.5]", '"absent.csv"', r"absent\.csv: No such file"),
        ("[risk]", "std = 1\n[risk]", "spread in several ways"),
        (
            "[[1, 1]]",
            "{ shape = [99999999999, 2], rows = [], columns = [], values = [] }",
            "shape must be",
        ),
        ('"nonnegative"', '"sphere"\nupper = 0.5', 'measurement.upper needs set = "mixture"'),
    ],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(ib.InputError, match=message):
        load(TOML.replace(old, new))


def test_a_repeated_json_key_is_not_silently_dropped(load):
    with pytest.raises(ib.InputError, match="'sense' appears twice"):
        load('{"sense": "max", "sense": "min"}', "p.json")


@pytest.mark.parametrize(
    "rows",
    [
        '[{ "é" = 1, b = 1 }]',
        "{ shape = [1, 2], rows = [0, 0], columns = [0, 1], values = [1, 1] }",
    ],
)
def test_rows_by_name_or_sparse(load, rows):
    assert load(
        TOML.replace("[[1, 1]]", rows)
    ).constraints.inequalities.matrix.toarray().tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("spread", "covariance"),
    [
        ("std = [1, 2]", [[1, 0], [0, 4]]),
        ("std = [1, 2]\ncorrelation = [[1, 0.25], [0.25, 1]]", [[1, 0.5], [0.5, 4]]),
        ("relative_std = 0.4", [[0.16, 0], [0, 1]]),
        ("factors = [[1], [2]]\ndiagonal = [0.5, 0]", [[1.5, 2], [2, 4]]),
    ],
)
def test_ways_to_give_the_spread(load, spread, covariance):
    assert load(f"[belief]\nmean = [1, -2.5]\n{spread}").covariance == pytest.approx(
        np.array(covariance)
    )


def test_priors_from_tables(load):
    table = "batch,a,b,day,y\nfirst,2,0,1,1\nsecond,3,0,1,3\nthird,0,5,1,7\nlate,1,1,2,99\n"
    problem = load(
        '[belief]\nexperiments = "t.csv"\noutcome = "y"\nwhere = { day = 1 }\nas_fractions = true',
        t_csv=table,
    )
    assert (problem.variables, problem.noise_variance) == (("a", "b"), pytest.approx(2))
    assert problem.mean == pytest.approx([2, 7])
    assert problem.covariance == pytest.approx(np.diag([1, 2]))
    with pytest.raises(ib.InputError, match=r'Say "spread".*"standard-error"'):
        load('[belief]\nsamples = "t.csv"')
    sampled = load('variables = ["b"]\n[belief]\nsamples = "t.csv"\nuncertainty = "standard-error"')
    assert sampled.covariance[0, 0] == pytest.approx(np.var([0, 0, 5, 1], ddof=1) / 4)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mps", MPS),
        ("a.MPS.gz", gzip.compress(MPS.encode(), mtime=0)),
        ("a.lp", LP),
        ("a.lp", LP.encode("utf-16")),
    ],
    ids=range(4),
)
def test_ranges_constant_and_maximisation_survive(load, name, content):
    decision = ib.decide(load(content, name))
    assert (decision.value, decision.variables, decision.x.tolist()) == (16, ("x", "y"), [3, 1])


def test_a_linear_program_gives_defaults_that_a_problem_file_can_change(load):
    problem = load(
        'sense = "min"\n[belief]\nstd = 1\n[constraints]\nfile = "a.lp"\nupper = { y = 0.25 }',
        a_lp=LP,
    )
    assert ib.decide(problem).x == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lp", LP.replace("+ 5", "+ [ 2 x^2 ] / 2"), "quadratic terms are not supported: x"),
        (
            "a.mps",
            MPS.replace("ENDATA", "QUADOBJ\n    y y -2.0\nENDATA"),
            "quadratic terms are not supported: y",
        ),
        ("a.lp", LP.replace("4.0", "4,5"), "line 6: '4,5'"),
        ("a.mps", MPS.replace("2.0", "2,5"), "line 9: '2,5'"),
        ("a.mps", MPS.replace("2.0   TOTAL", "2.0   TOTLA"), "TOTLA"),
        ("a.mps", MPS[:-40], "cut short|not a number"),
        ("a.lp", LP[:-5], "cut short"),
    ],
)
def test_a_linear_program_is_never_silently_changed(load, name, text, message):
    with pytest.raises(ib.InputError, match=message):
        load(text, name)


def test_an_mdp_from_tables_prints_its_policy_by_state(load):
    rewards = "state,action,reward\nworn,fix,0\nworn,run,1\ngood,run,4\n"
    decision = ib.decide(
        load(
            '[belief]\nmean = "r.csv"\nstd = 1\n[mdp]\ntransitions = "t.csv"\ndiscount = '
            "0.9\ninitial = { good = 1 }",
            t_csv=TRANSITIONS,
            r_csv=rewards,
        )
    )
    assert decision.value == pytest.approx(4 / (1 - 0.45 - 0.405))
    assert "worn  fix 100.0%" in repr(decision)


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize(
    "problem",
    [
        ib.example("mdp", n=6),
        ib.example("portfolio", n=6).replace(measurements=ib.Mixture(upper=0.5)),
        ib.example("portfolio", n=6).observe(np.ones(6), 1),
        ib.Problem(
            [1, 2],
            np.eye(2),
            noise_variance=2,
            sense="min",
            offset=3,
            lower=[-np.inf, 0],
            upper=4,
            A_ub=[-1, 0],
            b_ub=1,
            measurements=ib.Menu({'a "b"': [1, 2]}),
        ),
    ],
)
def test_saving_loses_nothing(tmp_path, problem, suffix):
    ib.save(problem, tmp_path / f"p.{suffix}")
    before, after = (
        ib.suggest(p, policy="fixed-decision") for p in (problem, ib.load(tmp_path / f"p.{suffix}"))
    )
    assert (after.variables, after.item) == (before.variables, before.item)
    assert [after.decision.value, after.improvement, *after.u] == pytest.approx(
        [before.decision.value, before.improvement, *before.u], abs=1e-6
    )


def test_what_was_stored_in_format_1_still_opens():
    """These files stand for users' own. Never regenerate them; add a folder for a new format."""
    folder = ROOT / "tests" / "stored" / "format-1"
    assert ib.decide(ib.load(folder / "problem.toml")).value == pytest.approx(1.5)
    settings = ib.load_settings(folder / "config.toml")
    assert (settings.backends["sdp"], settings.options["scs"]) == (
        ("clarabel", "scs"),
        {"max_iters": 20000},
    )
    status = ib.Campaign(folder / "campaign.json").status()
    assert status.mean == pytest.approx([2, 3])
    assert (len(status.observations), len(status.pending)) == (1, 1)
    assert load_study(folder / "study").table.trace.tolist() == pytest.approx([5, 1.722054896] * 2)


NAMED = "[belief]\nmean = { a = 1, b = 1, c = 1 }\nstd = 1\n"
SAMPLES = '[belief]\nsamples = "t.csv"\nuncertainty = "spread"\n'


@pytest.mark.parametrize(
    ("problem", "table", "message"),
    [
        ('[belief]\nmean = "t.csv"\nstd = 1', "name,mean\na,tbd\nb,2\nc,3", "row 2.*'tbd'"),
        ('[belief]\nmean = "t.csv"\nstd = 1', "a,<0.1\nb,2\nc,3", "row 1.*'<0.1'"),
        ('[belief]\nmean = "t.csv"\nstd = 1', "a,1\nb,2\nTotal,3", "row 3 looks like a summary"),
        (NAMED + '[constraints]\nupper = "t.csv"', "a,5kg\nb,2\nc,3", "'a' is not a number"),
        (NAMED + '[constraints]\nupper = "t.csv"', "a,\nb,2\nc,3", "'a' is not a number"),
        (
            NAMED + '[constraints]\nA_ub = "t.csv"\nb_ub = 1',
            "name,a,b\nr,1,l",
            "'b' is not a number",
        ),
        (SAMPLES, "iron,zinc\nmg,g\n1,2\n3,5", "row 2.*'mg'"),
        (SAMPLES, "a,b\n1,2\n3,inf", r"t\.csv: row 3, column 'b': 'inf' is infinite"),
        ('[belief]\nmean = "t.csv"\nstd = 1', "a,1\nb,1e200", r"t\.csv: row 2.*too large"),
        (SAMPLES, "plot,2021,2022\nA,1,2\nB,3,5", "could be a header or data"),
    ],
)
def test_nothing_in_a_table_is_silently_dropped_or_added(load, problem, table, message):
    with pytest.raises(ib.InputError, match=message):
        load(problem, t_csv=table)


def test_a_table_of_limits_may_say_that_there_is_none(load):
    problem = load(
        "[belief]\nmean = { a = -1, b = 1, c = 1 }\nstd = 1\n"
        '[constraints]\nlower = "l.csv"\nupper = "u.csv"\nb_ub = "b.csv"\n'
        "A_ub = [[-1, 0, 0], [0, 0, 1], [1, 1, 1]]",
        l_csv="a,-inf\nb,0\nc,0",
        u_csv="a,1\nb,2\nc,inf",
        b_csv="3\n7\ninf",
    )
    assert ib.decide(problem.replace(alpha=0)).x == pytest.approx([-3, 2, 7])


@pytest.mark.parametrize(
    ("table", "names"), [("# b,a\n1,2\n3,5", ("b", "a")), ("K,Na\n1,2\n3,5", ("K", "Na"))]
)
def test_unusual_headers(load, table, names):
    assert load(SAMPLES, t_csv=table).variables == names


def test_numbers_can_be_names(load):
    assert load('[belief]\nmean = "t.csv"\nstd = 1', t_csv="sku,mean\n101,1\n205,2").variables == (
        "101",
        "205",
    )
    problem = load(
        'variables = ["2", "1"]\n[belief]\nmean = "t.csv"\nstd = 1', t_csv=",m\n1,10\n2,20"
    )
    assert problem.mean.tolist() == [20, 10]


@pytest.mark.parametrize("sense", ["OBJSENSE MAXIMIZE\n", "OBJSENSE max\n", "*SENSE:Maximize\n"])
def test_every_way_to_say_maximise(load, sense):
    assert ib.decide(load(MPS.replace("OBJSENSE\n    MAX\n", sense), "a.mps")).value == 16


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lp", LP.replace("most: x + y", "most: 2 (x + y)")),
        ("a.lp", LP.replace(" x <= 3", " xx <= 3")),
        ("a.mps", MPS.replace("BND       x ", "BND       xx")),
    ],
)
def test_a_slip_does_not_invent_a_variable(load, name, text):
    with pytest.raises(ib.InputError, match=r"'(\(x|xx)'"):
        load(text, name)


def test_where_takes_a_whole_label_and_a_stated_noise_shapes_the_fit(load):
    table = "site,a,y\nnorth,1,2\nnorth,2,4.5\nnorth-east,1,90"
    belief = '[belief]\nexperiments = "t.csv"\noutcome = "y"\nwhere = { site = "North" }\n'
    problem = load(f"{belief}[measurement]\nnoise_variance = 20", t_csv=table)
    assert [*problem.mean, *problem.covariance[0]] == pytest.approx([11 / 5, 20 / 5])


def test_a_negative_amount_has_no_fraction(load):
    belief = '[belief]\nexperiments = "t.csv"\noutcome = "y"\nas_fractions = true'
    with pytest.raises(ib.InputError, match="row 3 has a negative amount"):
        load(belief, t_csv="a,b,y\n1,2,3\n5,-1,4\n2,2,7")


def test_a_file_can_forbid_repeats_and_cannot_count_from_the_end(load):
    start = "[belief]\nmean = [1, 1]\nstd = [9, 1]\n[constraints]\nupper = 1\n"
    menu = "[measurement]\nnoise_variance = 90\nmenu = { a = [1, 0], b = [0, 1] }\nrepeats = false"
    assert ib.suggest(load(start + menu).observe("a", 1.0)).item == "b"
    row = "A_ub = { shape = [1, 2], rows = [0], columns = [-1], values = [1] }\nb_ub = [1]"
    with pytest.raises(ib.InputError, match="must count from 0"):
        load(start + row)
