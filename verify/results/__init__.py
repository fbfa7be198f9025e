"""Verdicts, witnesses and counterexamples, as plain data."""
