"""The engine that runs the function itself."""
