"""Diagrams as SMT-LIB."""
