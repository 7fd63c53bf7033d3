"""Real tuning tasks, and what today's tools reach on them. See docs/benchmarks.md."""
