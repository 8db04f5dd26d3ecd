"""Small files of each kind. Both linear programs are max 3x + 2y + 5 with optimum 16 at (3, 1)."""

MPS = """NAME          SAMPLE
OBJSENSE
    MAX
ROWS
 N  PROFIT
 G  TOTAL
COLUMNS
    x         PROFIT         3.0   TOTAL          1.0
    y         PROFIT         2.0   TOTAL          1.0
RHS
    RHS       TOTAL          1.0   PROFIT        -5.0
RANGES
    RNG       TOTAL          3.0
BOUNDS
 UP BND       x              3.0
ENDATA
"""
LP = """\\ a comment
Maximize
 profit: 3 x + 2 y + 5
Subject To
 least: x + y >= 1
 most: x + y <= 4.0
Bounds
 x <= 3
End
"""
TOML = """format = 1
variables = ["é", "b"]
sense = "max"
[belief]
mean = [1.0, 2.5]
covariance = [[1.0, 0.5], [0.5, 4.0]]
[risk]
alpha = 0.5
[constraints]
A_ub = [[1, 1]]
b_ub = [1]
[measurement]
noise_variance = 1.0
set = "nonnegative"
"""
TRANSITIONS = """state,action,next,probability
good,run,good,0.5
good,run,worn,0.5
worn,run,worn,1
worn,fix,good,1
"""
