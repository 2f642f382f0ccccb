"""The physics of the simulated cars. A plant is one file here, and one value of the key `plant`."""
