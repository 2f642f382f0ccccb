"""From a controller's command to the motor: limits and drive train compensation."""
