"""Running other people's code: quietly, and watching for what would make it more than a function."""
