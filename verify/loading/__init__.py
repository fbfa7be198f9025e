"""Finding and loading the user's files, and measuring what their code does. No proof rests on this."""
