"""A model as a block diagram, for the window and the report to draw. No model code runs here."""
