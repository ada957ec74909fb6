"""The reference decoder: docs/specification.md as a program. It shares no code with lfcodec.

Start at `stream`, which walks through a file, and `picture`, which decodes one picture. Every module and
most functions name the section that they carry out. Nothing here is written for speed.
"""
