"""The optics: finding the lens grid, views, cropping and the camera simulator."""
