\ The squared distance from (3, 2) to a triangle, less 13.
Minimize
 distance: - 6 x - 4 y + [ 2 x ^ 2 + 2 y ^ 2 ] / 2
Subject To
 side: x + y <= 3
End
