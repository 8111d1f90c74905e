"""Names of logs → text: finding, opening, decompressing and decoding files."""
