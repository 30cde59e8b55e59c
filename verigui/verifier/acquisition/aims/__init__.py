"""The aims of the default strategy. Each is a strategy, and `method.AIMS` registers it."""
