"""Write a bound's proof in the problem's own numbers. A fault here can only make it fail."""
