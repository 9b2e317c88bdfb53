"""The standard deviations that noise in the heights gives to slope, kh and kv."""
