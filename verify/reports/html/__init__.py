"""Self-contained pages, with matplotlib pictures inside them."""
