"""The scope of a check, and the one way from the engines' findings to a verdict."""
