"""Other arrangements of a lenslet frame's samples: its views, or a square cut from each lens.

The decoder undoes these arrangements, so this package is normative and uses integers only.
"""
