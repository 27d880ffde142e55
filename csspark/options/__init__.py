"""The options that several functions share. Each is declared once, for Python and for a flag."""
