"""The results file, and writing other files safely."""
