"""Neurons, synapses, the brain cube, and the estimators built from them."""
