"""What is claimed: each property, defined once as a plain predicate of one of the shapes in `shapes`.

Callers name properties by string or pass their own function, so this package exports nothing.
"""
