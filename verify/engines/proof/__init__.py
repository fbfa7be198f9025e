"""The engine that asks Z3."""
