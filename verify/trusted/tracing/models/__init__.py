"""A file of models for each library: versions of its functions that take stand-ins."""
