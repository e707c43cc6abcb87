"""Plain maths, shared by the fit, the projection and the simulator."""
