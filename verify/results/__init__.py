"""Verdicts, witnesses and counterexamples, as plain data."""

VERSION = "0.3.0"
