"""Claims about expectations, as linear queries: proofs for every prior, and counterexamples among small priors."""
