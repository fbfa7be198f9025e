"""`verify replay`."""
