"""Security rules that hold for every change to an account, whichever features are on."""
