"""What mechanisms are made of: numbers, priors, markets, coins, outcomes, matching and file reading."""
