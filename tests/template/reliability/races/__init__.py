"""Race conditions: two requests, in every order of their AWS calls."""
