Maximize
 profit: 0.7 x - 0.1 y + 0.3 k + 0.1 + [ 2.2 x ^ 2 - 3 x * y + 0.9 y * k - 1.3 k ^ 2 + 0.6 z * x + z ^ 2 + 4 y * z ] / 2
Subject To
 budget: x + y + 0.3 k <= 2.1
 ring: [ x ^ 2 + y ^ 2 ] >= 0.7
Bounds
 -1.1 <= x <= 1.3
 -0.9 <= y <= 1.7
 -1 <= z <= 0.3
 -3 <= k <= 4
General
 k
End
