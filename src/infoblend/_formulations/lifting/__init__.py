"""The coordinates and moments that the lifted formulations share. This is the whole chain.

    x   a decision, in the user's variables
    p   a centred point: x's move from the prior decision, and the slacks' changes
                                                                   `CentredProblem.decisions` ← p
    z   the entries of p that the equalities leave free, each rescaled to [0, 1]
    y   [1, z]                                    `ReducedPolytope.coordinates` → y, `.embed` ← y

    u   a blend, in the user's variables
    d   τu, in which the improvement is convex. τ = 1/√(uᵀΣu + σ²), for the belief's covariance Σ
        and the noise's variance σ²
    f   the entries of d, or of (d, τ), that the blends' equalities leave free, rescaled
                                                             `Directions.of` → f, `.to_blend` ← f
    e   metric·f, for the matrix `metric` that gives every blend ‖e‖ = 1. Programs hold f, in which
        the blends' limits stay sparse

A *cell* is the part of the sphere of e within some half-spaces.

A relaxation holds the moments of (y, f) for each outcome. Throughout, the *floor* is the risk that
no measurement can remove, and a *limit* is a bound on a variable's size.
"""
