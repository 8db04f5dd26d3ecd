"""An LP or MPS file's own decimals, exactly, for a certificate to be about."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from infoblend._common.errors import InputError
from infoblend.modelling._formats.helper_columns import without_helper_columns
from infoblend.modelling._formats.linear_model import LinearModel, Product, limits_of
from infoblend.modelling._program.program import ExactTerms


def _exactly(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def method(self: "WrittenNumber", other: float) -> float:
        pair = (other, self) if reflected else (self, other)
        nearly = float(operation(*map(float, pair)))
        return (
            WrittenNumber(nearly, operation(*map(_fraction, pair)))
            if math.isfinite(nearly)
            else nearly
        )

    return method


class WrittenNumber(float):
    """The double that a reader would have, which also knows what it would be with no rounding."""

    exact: Fraction

    def __new__(cls, nearly: float, exact: Fraction) -> "WrittenNumber":
        number = super().__new__(cls, nearly)
        number.exact = exact
        return number

    @staticmethod
    def read(word: str) -> float:
        if not math.isfinite(nearly := float(word)):
            return nearly
        if abs(int(word.lower().partition("e")[2] or 0)) > 1000:
            raise InputError(f"the exponent of {word[:40]} is too large to read exactly.")
        return WrittenNumber(nearly, Fraction(word))

    def __neg__(self) -> float:
        return WrittenNumber(-float(self), -self.exact)

    def __abs__(self) -> float:
        return -self if self.exact < 0 else self

    __add__, __radd__ = _exactly(operator.add), _exactly(operator.add, reflected=True)
    __sub__, __rsub__ = _exactly(operator.sub), _exactly(operator.sub, reflected=True)
    __mul__, __rmul__ = _exactly(operator.mul), _exactly(operator.mul, reflected=True)
    __truediv__ = _exactly(operator.truediv)


def exact_polynomials(
    parse: Callable[[str, Callable[[str], float]], LinearModel], text: str
) -> tuple[ExactTerms, list[ExactTerms], list[ExactTerms]]:
    """The objective, the rows and the quadratics, in the order that `read_lp_or_mps` gives them."""
    model = without_helper_columns(parse(text, WrittenNumber.read))
    place = {name: j for j, name in enumerate(model.columns)}

    def polynomial(
        terms: dict[str, float], products: list[Product], end: float, sign: int = 1
    ) -> ExactTerms:
        found: ExactTerms = [((), -sign * _fraction(end))]
        found += [((place[name],), sign * _fraction(weight)) for name, weight in terms.items()]
        return found + [((place[a], place[b]), sign * _fraction(w)) for a, b, w in products]

    equalities, inequalities, quadratics = (list[ExactTerms]() for _ in range(3))
    for parts in (model.columns.items(), [(None, row) for row in model.rows]):
        sides: dict[int, list[ExactTerms]] = {1: [], -1: []}
        for name, part in parts:
            terms, products = getattr(part, "terms", {name: 1.0}), getattr(part, "products", [])
            (low,), (high,) = limits_of([part])  # type: ignore[arg-type]
            if low == high:
                if _fraction(part.lower) != _fraction(part.upper):
                    raise InputError("two limits differ only beyond the digits of a double.")
                (quadratics if products else equalities).append(
                    polynomial(terms, products, part.lower)
                )
                continue
            for sign, end, is_finite in (
                (1, part.lower, low > -math.inf),
                (-1, part.upper, high < math.inf),
            ):
                if is_finite:
                    (quadratics if products else sides[sign]).append(
                        polynomial(terms, products, end, sign)
                    )
        inequalities += sides[1] + sides[-1]
    costs = {name: column.cost for name, column in model.columns.items()}
    return polynomial(costs, model.products, -model.offset), equalities + inequalities, quadratics


def _fraction(number: float) -> Fraction:
    return number.exact if isinstance(number, WrittenNumber) else Fraction(number)
