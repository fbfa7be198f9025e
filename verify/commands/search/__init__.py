"""Hunting for counterexamples and worst ratios."""
