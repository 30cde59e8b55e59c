"""The strategies that choose the next runs."""
