"""`analyze`: observe, identify, estimate, recommend. `findings/` words what they find."""
