"""Choose a relaxation and its families, build it, and try it on real measurements."""
