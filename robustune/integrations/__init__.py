"""Ways into `tune` from scikit-learn and from a shell, and pictures of its results."""
