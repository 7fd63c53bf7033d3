"""The tuning tasks. `catalogue` names them all."""
