"""Terms, decision diagrams, queries and solvers. Only here is SMT-LIB written."""
