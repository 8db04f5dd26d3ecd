"""Nonconvex programs with published optima. Each gives the program, its variables and that."""

import numpy as np

from infoblend.modelling import Builder, norm

PETERSEN = [
    edge for i in range(5) for edge in ((i, (i + 1) % 5), (i, i + 5), (5 + i, 5 + (i + 2) % 5))
]


def petersen_cut(binary=False):
    model = Builder()
    x = model.variable(10, binary=binary)
    if not binary:
        model.require(x**2 == 1)
    signs, (first, second) = 2 * x - 1 if binary else x, np.transpose(PETERSEN)
    return model.maximise((15 - signs[first] @ signs[second]) / 2), x, 12


def haverly_pooling():
    """Haverly (1978), case 1. Crudes a and b meet in a pool of sulphur p, and c does not."""
    model = Builder()
    variables = model.variable(7)
    a, b, pool_x, pool_y, c_x, c_y, p = variables
    model.require(variables >= 0, p >= 1, p <= 3, a + b == pool_x + pool_y)
    model.require(p * (pool_x + pool_y) == 3 * a + b, pool_x + c_x <= 100, pool_y + c_y <= 200)
    model.require(p * pool_x + 2 * c_x <= 2.5 * (pool_x + c_x))
    model.require(p * pool_y + 2 * c_y <= 1.5 * (pool_y + c_y))
    income = 9 * (pool_x + c_x) + 15 * (pool_y + c_y)
    return model.maximise(income - 6 * a - 16 * b - 10 * (c_x + c_y)), variables, 400


def two_buses():
    """The power flow WB2 of Bukhsh, Grothey, McKinnon and Trodden (2013), with |V₂| ≤ 1.022."""
    model, line = Builder(), 1 / (0.04 + 0.2j)
    x = model.variable(3)
    source, load = x[0], x[1:]
    across, beside = load @ load - source * load[0], source * load[1]
    model.require(line.real * across - line.imag * beside == -3.5)
    model.require(line.imag * across + line.real * beside == -3.5)
    model.require(source >= 0.95, source <= 1.05, load @ load >= 0.95**2, load @ load <= 1.022**2)
    sent = line.real * source * (source - load[0]) + line.imag * beside
    return model.minimise(200 * sent), x, 905.728


def six_hump_camel(bounded=False):
    model = Builder()
    v = model.variable(2)
    x, y = v
    if bounded:
        model.require(v >= [-3, -2], v <= [3, 2])
    objective = (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
    return model.minimise(objective), v, -1.0316285


def cut_disc():
    """Its optimum is on the circle, where a fine scan finds it."""
    model, angles = Builder(), np.linspace(0, 2 * np.pi, 400_001)
    x, circle = model.variable(2), np.array([np.cos(angles), np.sin(angles)])

    def objective(v):
        return -3 * v[0] ** 2 - v[1] ** 2 - 2 * v[0] + 0.3 * v[1]

    model.require(norm(x) <= 1, x[0] + 0.2 * x[1] <= 0.4)
    least = objective(circle[:, circle[0] + 0.2 * circle[1] <= 0.4]).min()
    return model.minimise(objective(x)), x, least
