"""The definitions that every verdict rests on: numbers, priors, markets, coins and outcomes."""
