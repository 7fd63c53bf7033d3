"""Surrogate models. Each follows `robustune.engines.models.surrogate.Surrogate`."""
