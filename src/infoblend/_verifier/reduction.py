"""From the problem to a whitened model of it, with every error charged.

For a blend u put d = u/√(uᵀΣu + σ²). After the result t, a decision x is worth

    c̄ᵀx + t·g − α√(xᵀΣx − g²),    g = xᵀΣd.

The certificate proposes F, V and a map from d to a vector e. In its model, the decision with
coordinates y is worth

    mean·y + t·eᵀV(y − anchor) − α√(‖Fy‖² + ‖Vy‖² − (eᵀVy)²).

The part of g that is the same for every x is left out, as t has mean zero.
"""

from typing import Any

from flint import arb, arb_mat

from infoblend._verifier.arithmetic import (
    at_most,
    decimal,
    deficit,
    diagonal,
    floats,
    longest,
    matrix,
    require,
    root,
    selector,
    size,
    stacked,
)
from infoblend._verifier.polytope import Polytope, combination, member


class Problem:
    """The stated numbers. `reward`·v is at least c̄ᵀx less the present robust value."""

    def __init__(self, stated: dict[str, Any], certificate: dict[str, Any]) -> None:
        self.alpha, self.noise = (arb(decimal(stated[key])) for key in ("alpha", "noise_variance"))
        self.size = n = len(stated["mean"])
        if "covariance" in stated:
            self.covariance = exactly(stated["covariance"], n)
        else:
            factors = exactly(stated["factors"], len(stated["factors"][0]))
            own = diagonal(exactly([stated["diagonal"]], n).entries())
            self.covariance = factors * factors.transpose() + own
        mean = exactly([stated["mean"]], n) * (1 if stated["sense"] == "max" else -1)

        x = arb_mat(n, 1, member(stated["constraints"], certificate["present"], "the decision"))
        value = (mean * x)[0, 0] - self.alpha * root((x.transpose() * self.covariance * x)[0, 0])
        self.decisions = Polytope(stated["constraints"], certificate["decisions"])
        self.reward = mean * self.decisions.point - selector(0, 1, self.decisions.width) * value

    def variance_error(self, rooted: arb_mat) -> arb:
        """A δ such that xᵀΣx ≥ ‖rooted·v‖² − δ."""
        point = self.decisions.point
        variance = point.transpose() * self.covariance * point
        return deficit(variance - rooted.transpose() * rooted, self.decisions.limits)

    def charge(
        self,
        removable: arb_mat,
        e: arb_mat,
        d: arb_mat,
        limits: arb_mat,
        most_e: arb,
        variance_error: arb,
    ) -> arb:
        """What the model's gain and risk can lose, if it has e / most_e for the direction.

        Here e and d are forms of p, with ‖e‖ ≤ most_e, which is at least 1.
        """
        decisions = self.decisions
        error = decisions.point.transpose() * self.covariance * d - removable.transpose() * e
        constant, *varying = (decisions.limits * error * limits).tolist()
        most_v = longest(removable, decisions.limits)
        in_gain = size(entry for row in varying for entry in row)  # and E|t| ≤ 1
        in_gain += (most_e - 1) * most_v
        in_g = in_gain + size(constant)
        in_square = in_g * (in_g + 2 * most_v)
        return arb(in_gain + self.alpha * root(variance_error + in_square))


class Directions:
    """Every blend gives a p within `limits`, with (d, τ) = `lift`·p, pᵀ·`unit`·p = 1 and
    `signs`·p ≥ 0. Here τ = 1/√(uᵀΣu + σ²), which blends of length 1 do not need."""

    def __init__(self, problem: Problem, stated: dict[str, Any], proposed: dict[str, Any]) -> None:
        n, self._polytope = problem.size, None
        if stated["set"] == "polytope":  # p = τ·v
            # Rules that hold only up to rounding leave no blend at all, and then any bound is true.
            member(stated, proposed["member"], "the blend")
            self._polytope = polytope = Polytope(stated, proposed)
            m = polytope.width
            self.d, self.signs, tau = polytope.point, polytope.slacks, selector(0, 1, m)
            self.unit = self.d.transpose() * problem.covariance * self.d
            least_variance = problem.noise - deficit(self.unit, polytope.limits)
            require(least_variance > 0, "the noise is lost in rounding")
            self.unit += tau.transpose() * tau * problem.noise
            most_tau = root(1 / least_variance)
            box = ((polytope.limits + selector(0, m, m)) * most_tau).inv()
            enclosing, most = self.unit + box * box, 1 + m  # as each entry of box·p is within 1
        else:  # p = d
            m, self.d, tau = n, selector(0, n, n), arb_mat(1, n)
            self.signs = self.d if stated["set"] == "nonnegative" else arb_mat(0, n)
            self.unit = problem.covariance + self.d * problem.noise
            enclosing, most = self.unit, 1
        self.lift = stacked(m, self.d, tau)
        # With p = scales·w, this shows that ‖w‖² ≤ most + shortfall·max wⱼ².
        scales, identity = (
            diagonal([abs(arb(s)) for s in floats(proposed["scales"], m)]),
            selector(0, m, m),
        )
        shortfall = deficit(scales * enclosing * scales - identity, identity)
        require(shortfall < 1, "the directions have no proved limit")
        self.limits = scales * root(most / (1 - shortfall))
        if self._polytope is not None:  # far less, for a coordinate that the rules hold still
            for j in range(m):
                self.limits[j, j] = self.limits[j, j].min(polytope.limits[j, j] * most_tau).upper()

    def deficit(self, quadratic: arb_mat) -> arb:
        """The deficit of a quadratic in p, which is zero if its constant outweighs the rest."""
        if (polytope := self._polytope) is not None:
            constant, *rest = (polytope.limits * quadratic * polytope.limits).entries()
            if constant > size(rest):
                return arb(0)
        return deficit(quadratic, self.limits)


class Model:
    """No blend improves by more than the model's best unit vector e does, plus `charge`.

    Every real decision has slacks·y ≥ 0. Every real blend gives some ‖e‖ ≤ 1. The model's
    improvement is convex in e and least at e = 0, so it only rises as e is stretched to length 1,
    and there signs·(1, e) ≥ 0.
    """

    def __init__(self, problem: Problem, directions: Directions, proposed: dict[str, Any]) -> None:
        decisions, self.alpha = problem.decisions, problem.alpha
        self.mean = matrix([proposed["mean"]])
        k, one = self.mean.ncols(), selector(0, 1, self.mean.ncols())
        if not 1 <= k <= decisions.width:
            raise ValueError("the model has too many coordinates")
        y = selector(0, k, decisions.width)  # the rest of v are thin, and are charged for
        self.limits = y * decisions.limits * y.transpose()
        self.floor = matrix(at_most(proposed["floor"], problem.size + 1 + k, "rows of floor"), k)
        self.removable = matrix(proposed["removable"], k)
        self.gain = (
            self.removable - self.removable * matrix([proposed["anchor"]], k).transpose() * one
        )

        slacks = []
        for row, multipliers in at_most(
            proposed["slacks"], decisions.slacks.nrows() + 2 * k, "slacks"
        ):
            form = matrix([row], k)
            slacks.append(form - one * decisions.least(form * y, multipliers))
        self.slacks = stacked(k, *slacks)

        e = matrix(proposed["direction"], problem.size + 1) * directions.lift
        r = e.nrows()
        if not 1 <= r == self.removable.nrows() <= problem.size + 1:
            raise ValueError("the model's direction has the wrong length")
        most_e = root(1 + directions.deficit(directions.unit - e.transpose() * e))
        unscaled, e = e, e / most_e
        signs = []
        if proposed["signs"]:  # stretching e magnifies the error in each, so it must be long
            least_square = 0.5 - directions.deficit(e.transpose() * e - directions.unit / 2)
            require(least_square > 0, "the direction may vanish")
        for row, multipliers in at_most(
            proposed["signs"], directions.signs.nrows() + 2 * r, "signs"
        ):
            remainder = matrix([row], r) * e - combination(multipliers, directions.signs)
            error = size((remainder * directions.limits).entries()) * root(1 / least_square)
            signs.append(arb_mat([[error, *matrix([row], r).entries()]]))
        self.signs = stacked(r + 1, *signs)

        rooted = stacked(k, self.floor, self.removable) * y
        self.rounding = problem.charge(
            self.removable * y,
            unscaled,
            directions.d,
            directions.limits,
            most_e,
            problem.variance_error(rooted),
        )
        excess = decisions.least(self.mean * y - problem.reward, proposed["mean_multipliers"])
        self.charge = self.rounding - excess


def exactly(rows: list[list[float]], width: int) -> arb_mat:
    return arb_mat(len(rows), width, [decimal(entry) for row in rows for entry in row])
