"""The four formulations, each written once on the builder, for any backend.

    socp        the robust decision, and its dual
    one_point   the best blend for a single outcome, which is convex (the N = 1 reformulation)
    qcqp        the best blend for N outcomes: exact, and nonconvex
    sdp         its semidefinite relaxation; `sdp_printed` is the paper's form of that

`lifting` holds the coordinates and moments that the last two share. `relaxations` chooses and
builds one by name; start with its `formulate`.

Notation follows the paper: belief N(c̄, Σ) with Σ = LᵀL, noise variance σ², P = Σ + σ²I, risk
aversion α, and for a blend u the vector d = u / √(uᵀΣu + σ²). Every formulation maximises.
"""
