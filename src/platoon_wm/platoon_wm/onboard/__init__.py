"""All that runs on a car. It never imports `world` or `attacks`. Start at `vehicle`."""
