"""The lowest bound on what any blend can add, and its certificate.

bounds         relaxations under branch and bound; start with `bound`, then `solver`
certificates   their dual points as a proof for `_verifier`; start with `writer`
"""
