"""Everything that speaks SMT-LIB."""
