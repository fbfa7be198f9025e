"""What traced code is handed in place of numbers, text and sets; and a file of models for each library."""
