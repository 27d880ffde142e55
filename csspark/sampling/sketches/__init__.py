"""One-pass sketches: read a log once, and ask about any threshold later."""
