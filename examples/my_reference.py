"""An extra reference picture of your own:

lfenc clip.y4m -o clip.lfv --gop ld --extra-reference examples/my_reference.py:steady_change
"""


def steady_change(references, picture):
    """Guess the picture as if each sample changed at a steady rate, as it does in a fade."""
    if len(references) == 1:
        return references[0].planes
    nearest, second = references[:2]
    share = (picture.frame - nearest.frame) / (second.frame - nearest.frame)
    return [near + share * (far - near) for near, far in zip(nearest.planes, second.planes, strict=True)]
