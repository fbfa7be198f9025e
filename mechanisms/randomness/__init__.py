"""Making the usual sources of randomness draw from the coins of the run in progress."""
