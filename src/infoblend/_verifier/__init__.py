"""The checker of certificates. It imports nothing else of infoblend, and trusts nothing in a file.

docs/certificates.md specifies the format and gives the argument. Read in this order:

    arithmetic   balls, and the one way in which a quadratic is bounded
    polytope     limits on the coordinates, and bounds on linear functions
    reduction    the problem is worth no more than a whitened model of it, plus a charge
    scenarios    the points that stand in for the Gaussian
    tree         the cells cover every direction; `menu` takes the place of that for a menu
    cells        the model's bound on a cell, in format 1
    intervals    quicker arithmetic, for
    identities   a bound on any quadratic, from products of constraints and squares
    bands        the model's bound on a cell, in format 2
    proof        the whole
"""
