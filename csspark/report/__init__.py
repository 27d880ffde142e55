"""Results for people to read: as text and tables, as charts, and as a page."""
