"""Find backends, choose among them, and check what they say. `solve` goes this way:

solver          `Solver` asks `choice` which backends can take the program
checked_solve   runs the rounds of `refinement` on each of those, and in each round:
session         reduces the program, has `running` call the `backend`, and inverts its claim
verdict         gives that claim our status, by the check in `_checks`
"""
