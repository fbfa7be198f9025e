"""One real book: clearing it, and checking its recorded trades."""
