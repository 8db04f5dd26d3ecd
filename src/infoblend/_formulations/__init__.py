"""One module for each formulation: from a problem to a program, and from its solution back.

Notation follows the paper: belief N(c̄, Σ) with Σ = LᵀL, noise variance σ², P = Σ + σ²I, risk
aversion α, and for a blend u the vector d = u / √(uᵀΣu + σ²). Every formulation maximises.
"""
