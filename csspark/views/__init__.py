"""How results show themselves: as summaries, charts and pages."""
