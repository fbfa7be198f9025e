"""What traced code is handed in place of real values: numbers, and what is made from them."""
