"""From a nonlinear model and a plan to the affine model of each step."""
