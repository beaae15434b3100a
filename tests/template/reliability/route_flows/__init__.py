"""Each route as a request with a known result, for the fault injection tests."""
