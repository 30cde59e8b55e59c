"""What the commands do: ask what must be asked, then act on the workspace."""
