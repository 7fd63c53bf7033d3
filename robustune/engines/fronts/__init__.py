"""Pareto fronts: dominance, improvement, scalarisation, selection and variation."""
