"""Ways to find a counterexample, or to show that a claim holds on a grid. None of them can give `proved`."""
