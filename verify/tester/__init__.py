"""Plain runs of the code as it is written: cases, shrinking and replay. Nothing here knows of the prover."""
