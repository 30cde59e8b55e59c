"""The largest input that is accepted. Past a limit the answer is a quick refusal."""

MAX_SPEC_BYTES = 2**20
MAX_DEPTH = 200
FREE_ARITHMETIC_DEPTH = 8  # the inside of an ordinary comparison does not count as nesting
MAX_SAMPLES = 10_000_000
MAX_MERGED_VALUES = 250_000_000  # 2 GB, once signals with different time stamps share one axis
UNPACKED_BYTES = 2**28  # that any file may take in memory,
MAX_EXPANSION = 200  # and this many more for each of its own bytes

TOO_DEEP = f"The formula is nested more than {MAX_DEPTH} deep, which is the limit."
SAMPLE_LIMIT = "the limit of 10 million samples in a signal"
