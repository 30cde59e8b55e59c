"""What the window shows and does, kept apart from the widgets that show it."""
