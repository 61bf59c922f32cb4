"""The steps of the build, from the board's source to the image in its flash."""
