"""Running a mechanism once, to see its outcomes."""
