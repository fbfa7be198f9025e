"""The only place that makes a `Theorem`, and the only one that says `proved`.

Read `theorem.py` and `extent.py`, then the rules, and last `conclusion.py`. Each rule checks its own conditions and
raises `Rejected` if they fail, so a fault in its caller can lose a proof and cannot make one.
"""
