def compare() -> None:
    """Compare the sampling strategies."""
