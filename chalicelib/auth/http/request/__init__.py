"""Reading a request. Nothing that is read here is trusted."""
