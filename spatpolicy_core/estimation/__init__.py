"""Weights, estimators and intervals: arrays in, frozen dataclasses out."""
