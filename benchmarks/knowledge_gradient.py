"""Our suggestion beside BoTorch's knowledge gradient, on mixtures with no aversion to risk.

BoTorch is not a dependency. Install it beside infoblend with: pip install botorch
"""

import argparse
import time
import warnings

from common import describe_machine, heading, row

# isort: split
import botorch
import numpy as np
import torch
from botorch.acquisition import qKnowledgeGradient
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from gpytorch.kernels import LinearKernel
from gpytorch.means import ZeroMean

import infoblend

NOISE = 0.25  # the variance of a result; the coefficients are standard normal before the data
MOST = 0.5  # of any one ingredient, so that the best recipe is a real blend


def past_runs(size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    blends = rng.dirichlet(np.ones(size), 2 * size)
    return blends, blends @ rng.standard_normal(size) + rng.normal(0, NOISE**0.5, len(blends))


def our_problem(blends: np.ndarray, results: np.ndarray) -> infoblend.Problem:
    size = blends.shape[1]
    prior = infoblend.regression_prior(
        blends, results, noise_variance=NOISE, covariance=np.eye(size)
    )
    return infoblend.Problem(
        prior, A_eq=np.ones(size), b_eq=1, upper=MOST, measurements=infoblend.Mixture(upper=MOST)
    )


def their_model(blends: np.ndarray, results: np.ndarray) -> SingleTaskGP:
    """The same belief as a Gaussian process, with nothing left to fit."""
    outcomes = torch.tensor(results)[:, None]
    model = SingleTaskGP(
        torch.tensor(blends),
        outcomes,
        torch.full_like(outcomes, NOISE),
        covar_module=LinearKernel(),
        mean_module=ZeroMean(),
        outcome_transform=None,
    )
    model.covar_module.variance = 1.0
    return model.eval()


def their_blend(model: SingleTaskGP, size: int, options: argparse.Namespace) -> np.ndarray:
    """Its bounds and constraints hold for the blend and for each imagined final recipe alike."""
    blend, _ = optimize_acqf(
        qKnowledgeGradient(model, num_fantasies=options.fantasies),
        bounds=torch.tensor([[0.0] * size, [MOST] * size]),
        q=1,
        num_restarts=options.restarts,
        raw_samples=options.raw_samples,
        equality_constraints=[(torch.arange(size), torch.ones(size), 1.0)],
        options={"batch_limit": 1, "init_batch_limit": 64},  # SLSQP is quickest on one start
    )
    return blend[0].detach().numpy()


def compare(size: int, seed: int, options: argparse.Namespace) -> list[object]:
    data = past_runs(size, seed)
    problem, model = our_problem(*data), their_model(*data)
    posterior = model.posterior(torch.eye(size))
    np.testing.assert_allclose(posterior.mean.detach()[:, 0], problem.mean, atol=1e-6)
    np.testing.assert_allclose(posterior.covariance_matrix.detach(), problem.covariance, atol=1e-6)

    torch.manual_seed(seed)
    start = time.process_time()
    ours = infoblend.suggest(problem, seed=seed).u
    middle = time.process_time()
    theirs = their_blend(model, size, options)
    seconds = middle - start, time.process_time() - middle
    if not problem.measurements.contains(theirs, 1e-5):
        raise SystemExit(f"BoTorch's blend is not one of the mixtures: {theirs}")
    # With no risk the bracket closes, so this is the true improvement.
    worth = [infoblend.evaluate(problem, u, width=0).lower for u in (ours, theirs)]
    share, ratio = f"{worth[1] / worth[0]:.1%}", round(seconds[1] / seconds[0])
    return [size, seed, *worth, share, *seconds, ratio]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--fantasies", type=int, default=16)
    parser.add_argument("--restarts", type=int, default=8)
    parser.add_argument("--raw-samples", type=int, default=128)
    options = parser.parse_args()
    torch.set_default_dtype(torch.float64)
    torch.set_num_threads(1)
    warnings.filterwarnings("ignore", category=botorch.exceptions.InputDataWarning)

    describe_machine()
    print(f"botorch {botorch.__version__}, torch {torch.__version__}")
    compare(5, 0, argparse.Namespace(fantasies=2, restarts=1, raw_samples=4))  # for late imports
    heading("n", "Seed", "Ours", "BoTorch's", "Share", "Ours, s", "BoTorch, s", "Ratio")
    for size in options.sizes:
        for seed in range(options.seeds):
            row(compare(size, seed, options))


if __name__ == "__main__":
    main()
