"""The subcommands of `chalice-auth`. Each returns the text to print."""
