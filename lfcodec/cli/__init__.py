"""The commands. They parse and print; the library does the work."""
