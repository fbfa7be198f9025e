"""Turning a plain function into a decision diagram, by running it on traced numbers down every branch."""
