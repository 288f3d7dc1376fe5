"""Limits on input. Each is far above real use, and is there so that a mistake is refused fast."""

MAX_AGENTS = 10_000
MAX_RADIO_LINKS = 5_000_000
MAX_NAME = 100
"""Characters in an agent's name."""
MAX_FILE_BYTES = 64 * 2**20
MAX_YAML_BYTES = 4 * 2**20
"""YAML is slow to parse. Larger data belongs in CSV files or in a JSON scenario."""
MAX_DEPTH = 40
"""Levels of nesting in YAML or JSON."""
MAX_VALUES = 5_000_000
"""Values in a YAML document once its aliases are expanded."""
MAX_MAGNITUDE = 1e100
"""Squares and sums of larger numbers overflow."""
MAX_SECONDS = 1e15
MAX_ROWS = 250_000
"""Rows of a table in text or in a workbook, unless its reader knows better."""
MAX_CELLS = 10_000_000
"""Cells of a table in text or in a workbook."""
MAX_NUMBERS = 50_000_000
"""Numbers in an array, or stored entries in a sparse one."""
