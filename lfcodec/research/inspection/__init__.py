"""Seeing inside a stream: its syntax, its decisions and where its bits go."""
