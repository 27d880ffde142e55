"""The public functions: each checks its arguments, has the input read, and hands a result over."""
