"""The results page: the verdict, the maps and the runs."""
