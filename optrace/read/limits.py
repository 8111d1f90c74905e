"""Limits far above real use. Past one, a file is refused before it can exhaust memory."""

MIB = 2**20

LINE_BYTES = 16 * MIB
NESTING = 200  # levels of JSON or XML
DOCUMENT_BYTES = 256 * MIB  # one JSON document; JSON Lines has no limit
DOCUMENT_VALUES = 8_000_000
SHEET_CELLS = 15_000_000  # in the rectangle that a sheet's cells span
WORKBOOK_BYTES = 700 * MIB  # decompressed
WORKBOOK_TEXT_BYTES = 128 * MIB  # its shared strings, and any one sheet's text
COLUMNS = 20_000
