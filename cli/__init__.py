"""The algorithms as a command: `orometry denoise dem.tif clean.tif --noise 2`."""
