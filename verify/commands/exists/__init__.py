"""`verify exists`."""
