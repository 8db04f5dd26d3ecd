"""A program with parameters is the one that their values would have built."""

import numpy as np
import pytest

from infoblend.modelling import Builder, norm
from infoblend.modelling._language.parameters import Parameters, ParametricProgram


def stated(model, x, product, number):
    model.require(product[0] + 3 * x[1] == number, norm(2 * product - x[:2]) <= 5 - number)
    return model.maximise(x.sum())


def test_values_give_the_program_written_with_them():
    model = Builder()
    x, parameters = model.variable(3), Parameters(model)
    program = stated(model, x, parameters.matrix_times(2, x[1:]), parameters.scalar())
    parametric, patterns = ParametricProgram(program, parameters), set()
    for matrix, number in [(np.array([[1.0, -2], [4, 7]]), 0.5), (np.zeros((2, 2)), -3.0)]:
        plain = Builder()
        y = plain.variable(3)
        found, expected = parametric.at(matrix, number), stated(plain, y, matrix @ y[1:], number)
        assert np.array_equal(found.matrix.toarray(), expected.matrix.toarray())
        assert np.array_equal(found.constant, expected.constant)
        assert np.array_equal(found.objective, expected.objective)
        assert found.variables == expected.variables
        patterns.add((found.matrix.indices.tobytes(), found.matrix.indptr.tobytes()))
    assert len(patterns) == 1


def test_a_parameter_multiplies_only_plain_variables():
    model = Builder()
    x = model.variable(2)
    with pytest.raises(ValueError, match="plain variables"):
        Parameters(model).matrix_times(1, 2 * x)
