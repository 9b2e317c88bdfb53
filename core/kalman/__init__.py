"""Denoising: an adaptive bank of Kalman smoothers, and Wang's two-pass Kalman filter."""
