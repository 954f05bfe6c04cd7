"""One module for each kind of `fitter.simulate`."""
