"""Sizes past which input is refused at once, so that no file can make a reader hang."""

FILE_BYTES = 2**21
TABLE_BYTES = 2**28
FORMULA_CHARACTERS = 100_000
XPPAUT_CHARACTERS = 10_000
NESTING = 100
OPERATIONS = 100_000
STATES = 1000
EQUILIBRIA = 100
NAMES = 20_000
NODES = 65_536
