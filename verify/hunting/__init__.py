"""`verify search`: hunting for counterexamples and worst ratios."""
