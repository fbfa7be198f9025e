"""Reading markets, priors and orders from TOML, JSON and CSV."""
