"""The checker of a polynomial program's certificate. docs/global.md specifies the format.

stated     the program, as polynomials with rational coefficients
ranges     that the certificate's box holds every point that matters
tree       a bound on a quadratic program over that box, cell by cell
squares    a bound in any degree, from one identity with sums of squares
proof      the whole
"""
