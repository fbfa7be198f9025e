"""What traced code is handed in place of numbers, text, sets and stamps, and the hooks that hand it over."""
