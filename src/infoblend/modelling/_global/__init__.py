"""The parts of a global solver. Each maximises. Read in this order:

products    a semidefinite relaxation by products of constraints, and its bound from multipliers
splitting   the solver that finds those multipliers without forming the relaxation's rows
stating     the same relaxation as rows, for any backend
packing     the multipliers as a certificate holds them
tree        best-first branch and bound
workers     where its cells are solved

The backend `branch-and-bound` puts them to work on anyone's program:

boxes       the program on one box: narrowing it, and the relaxation
incumbent   the best point so far
spatial     solving a box, and splitting it
backend     the whole
"""
