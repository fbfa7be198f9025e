"""Other people's code: loading it, rewriting it, and watching it run."""
