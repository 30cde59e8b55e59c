"""Reading text, tables and recorded traces."""
