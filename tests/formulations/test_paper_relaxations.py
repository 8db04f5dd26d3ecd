import numpy as np
import pytest
from hypothesis import given, settings

import infoblend as ib
from infoblend._formulations.one_point import one_point_sdp
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._problem.problem import rewards_of
from infoblend.modelling import solve
from support import (
    CONIC,
    criterion_of,
    problems,
    random_problem,
    referee_of,
    seeds,
    unit_vector,
    vertices,
)

few = settings(max_examples=settings.default.max_examples // 2)


@given(problems(alphas=(0.5, 2.0)))
def test_proposition_3_the_sdp_equals_the_conic_program(problem):
    semidefinite, conic = (
        solve(ib.formulate(problem, name)).objective for name in ("sdp1", "one-point")
    )
    assert semidefinite == pytest.approx(conic, abs=2e-5)


@given(problems(alphas=(0.5, 2.0), shapes=("simplex", "mixed"), singular=False, noises=(1.0,)))
def test_lemma_6_the_sdp_has_a_rank_one_solution(problem):
    formulated = one_point_sdp(problem)
    values = np.linalg.eigvalsh(formulated.answer.at(solve(formulated.program).x))
    assert values[-2] < 1e-3 * values[-1]
    rounded, exact = (
        ib.suggest(problem, policy=name, points=1).improvement for name in ("sdp1", "one-point")
    )
    assert rounded == pytest.approx(exact, abs=1e-5)


@given(problems(sets=("nonnegative",)), seeds)
def test_lemma_7_blends_are_the_unit_sphere_in_the_metric(problem, seed):
    whitened, u = (
        Formulator(criterion_of(problem)).whitened,
        unit_vector(seed, len(problem.variables)),
    )
    d = u / np.sqrt(u @ problem.covariance @ u + problem.noise_variance)
    f = whitened.directions.of(u)
    assert np.linalg.norm(whitened.metric @ f) == pytest.approx(1)
    assert whitened.directions.to_blend @ f == pytest.approx(d)


@given(problems(), seeds)
def test_the_posterior_variance_is_the_floor_plus_the_wedge(problem, seed):
    criterion = criterion_of(problem.replace(alpha=1))
    whitened, centred = Formulator(criterion).whitened, criterion.polytope.centred
    e = whitened.directions.of(unit_vector(seed, problem.size))
    d = whitened.directions.to_blend @ e
    after = problem.observe(d / np.linalg.norm(d), 0).covariance
    for x in vertices(problem):
        y = whitened.reduced.coordinates(centred.completed(x - centred.origin))
        wedge = np.outer(e, whitened.removable @ y) - np.outer(whitened.removable @ y, e)
        assert whitened.decision @ y == pytest.approx(x, abs=1e-9)
        assert whitened.unit**2 * (
            ((whitened.floor @ y) ** 2).sum() + (wedge**2).sum() / 2
        ) == pytest.approx(x @ after @ x, abs=1e-8)


@given(problems(), seeds)
def test_lemma_8_holds_on_the_whole_polytope(problem, seed):
    rng, referee = np.random.default_rng(seed), referee_of(problem)
    corners = referee.halfspaces[:, -1] - referee.vertices @ referee.halfspaces[:, :-1].T
    nu, v = rng.uniform(0.1, 1, corners.shape[1]), rng.dirichlet(np.ones(len(corners))) @ corners
    assert np.linalg.eigvalsh((corners @ nu).max() * np.diag(v / nu) - np.outer(v, v))[0] > -1e-9


@given(problems(alphas=(0.0,), most=3))
def test_corollary_1_the_best_improvement_is_a_norm_maximisation(problem):
    corners, rule = vertices(problem), ib.quantizer(2)
    whiten = np.linalg.inv(
        np.linalg.cholesky(problem.covariance + problem.noise_variance * np.eye(len(problem.mean)))
    )
    images, levels = corners @ (whiten @ problem.covariance).T, corners @ rewards_of(problem)
    pairs = (levels[:, None] + levels) / 2 + rule.points[1] / 2 * np.linalg.norm(
        images[:, None] - images, axis=2
    )
    assert ib.suggest(problem, points=2).improvement == pytest.approx(
        pairs.max() - levels.max(), abs=1e-7
    )


@few
@given(problems(most=3, sets=("sphere", "nonnegative"), noises=(0.3, 1.0)))
def test_printed_with_its_equalities_eliminated_equals_compact(problem):
    printed = ib.bound(problem, relaxation="printed-reduced", points=3, lemma8_cuts=2)
    assert printed.bound == pytest.approx(ib.bound(problem, points=3).bound, rel=1e-4, abs=2e-5)


@few
@given(
    problems(
        most=3, sets=("sphere", "nonnegative"), shapes=("simplex", "budget", "mixed"), noises=(1.0,)
    )
)
def test_printed_itself_comes_as_close_as_its_lack_of_an_interior_allows(problem):
    printed = ib.bound(problem, relaxation="printed", points=3, lemma8_cuts=2)
    compact = ib.bound(problem, points=3)
    assert printed.bound >= compact.estimate - 1e-5
    assert printed.bound == pytest.approx(compact.bound, rel=5e-3, abs=2e-3)


def test_the_printed_program_has_the_papers_blocks():
    # Five slack-extended variables, three for d; each point has Z, five cuts and three W blocks.
    problem = ib.Problem(
        [1, 2, 3], np.eye(3), noise_variance=1, alpha=1, A_ub=[[1, 1, 1], [1, 2, 0]], b_ub=[1, 1]
    )
    assert (
        ib.formulate(problem, "printed", points=2).cones.semidefinite
        == (9, 4, 5, 5, 5, 5, 5, 4, 4) * 2
    )


def test_only_the_products_matter_in_the_papers_program():
    problem = random_problem(0, 4, shape="mixed")

    def without(*families):
        return ib.bound(
            problem, relaxation="printed-reduced", points=3, families=dict.fromkeys(families, False)
        ).bound

    assert without("lemma8", "coupling") == pytest.approx(without(), rel=1e-4)
    assert without("products") > 1.005 * without()
    with pytest.raises(ib.InputError, match="Did you mean 'lemma8'"):
        without("lemma-8")


@pytest.mark.parametrize("backend", CONIC)
def test_compact_gives_the_reference_bound_on_every_backend(backend):
    result = ib.bound(ib.example("drug", n=12), settings=ib.Settings({"sdp": backend}))
    assert result.backend == backend
    assert result.bound == pytest.approx(0.8854, abs=1e-4)


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (400, {}, "limited to 300"),
        (200, {"relaxation": "printed"}, "nonzeros.*compact"),
        (90, {"backend": "clarabel"}, "GiB.*scs"),
        (90, {"backend": "picos"}, "GiB.*scs"),
    ],
)
def test_a_program_too_big_is_refused_with_an_alternative(n, options, message):
    with pytest.raises(ib.InputError, match=message):
        ib.bound(ib.example("portfolio", n=n), **options)
