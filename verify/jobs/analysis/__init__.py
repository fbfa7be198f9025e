"""Questions about one market: interim rules, comparisons, and whether a mechanism exists."""
