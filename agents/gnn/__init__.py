"""One graph neural network for every env that has a layout. It knows axes and kinds, and never a scenario."""
