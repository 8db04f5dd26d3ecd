"""For each whole k, whether the rules "k%" and "(100 − k)%" get a proof of the usual bound."""

import tempfile
from pathlib import Path

import infoblend

BELIEF = {"mean": {"a": 11, "b": 11, "c": 10}, "std": [3, 3, 0.1], "noise_variance": 1}

if __name__ == "__main__":
    losses = {"decisions": [], "blends": []}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.json"
        for k in range(1, 100):
            shares = [f"a = {k}% of (a + b)", f"b = {100 - k}% of (a + b)"]
            whole = infoblend.Problem(**BELIEF, rules=["a + b + c = 1"])
            problems = {
                "decisions": whole.replace(rules=["a + b + c = 1", *shares]),
                "blends": whole.replace(measurements=infoblend.Mixture(rules=shares)),
            }
            for name, problem in problems.items():
                found = infoblend.bound(problem, certificate=path)
                exact = infoblend.verify(problem, path).bound
                losses[name].append(abs(exact / found.floating_point_bound - 1))
    for name, each in losses.items():
        print(f"rules on the {name}: {len(each)} proofs, which differ by at most {max(each):.1e}")
