"""Linear forms and tests, and the Z3 and cvc5 sessions that decide them."""
