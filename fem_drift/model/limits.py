"""Sizes past which input is refused before anything is allocated. All lie well above real use."""

MAX_FILE_BYTES = 2 * 2**30
MAX_SAMPLES = 25_000_000
MAX_UNKNOWNS = 4_200_000
MAX_TIME_STEPS = 1_000_000
MAX_FORMULA_LENGTH = 10_000
