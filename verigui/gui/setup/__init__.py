"""The set-up page: a form over the campaign file."""
