"""The command line: it parses, calls a flow or the library, and prints."""
