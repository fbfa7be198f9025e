"""A verdict for each of the paper's statements."""
