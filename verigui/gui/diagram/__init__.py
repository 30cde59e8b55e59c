"""The model as a block diagram."""
