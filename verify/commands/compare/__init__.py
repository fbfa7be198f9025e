"""`verify compare`."""
