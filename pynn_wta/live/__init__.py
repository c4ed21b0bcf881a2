"""The live view: an experiment that runs a step at a time, in a window or into a GIF."""
