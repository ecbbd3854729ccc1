"""Kalman filter, motion models, IMM and the articulated models. Arrays in, arrays out."""
