"""Deciding claims over a scope: what to cover, which engine to try, and how the findings add up."""
