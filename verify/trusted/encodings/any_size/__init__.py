"""The any-size engine: proofs for every number of agents, of mechanisms that read reports through a `Ranking`."""
