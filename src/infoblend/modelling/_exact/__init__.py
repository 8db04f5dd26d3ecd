"""A program in rational numbers, and what is proved about it. Read in this order:

terms          polynomials with rational coefficients
statement      a program as such polynomials, with nothing rounded
box            the range of each variable, on the feasible set or on a level set
polytope       ranges that take a linear program to find
certificates   write a proof of a bound, and have the checker prove it again
"""
