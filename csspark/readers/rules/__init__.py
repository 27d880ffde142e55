"""Association rules from files and from frames."""
