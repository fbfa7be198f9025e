"""`verify interim`."""
