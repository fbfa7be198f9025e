"""`verify check`."""
