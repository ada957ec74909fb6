"""The data that every coding tool works on: blocks, pictures and the state of a picture being coded."""
