"""The built-in mechanisms, one module for each family."""
