"""Creating accounts, and the app's sign-up fields."""
