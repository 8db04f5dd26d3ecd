\ Share a load of 7 among three generators, each with a quadratic cost.
Minimize
 cost: [ 2 a ^ 2 + 4 b ^ 2 + 8 c ^ 2 ] / 2
Subject To
 load: a + b + c = 7
End
