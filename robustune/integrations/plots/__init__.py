"""The drawing behind `robustune.plot` and the report. Import it only when there is a call."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        'Plots and reports need matplotlib. Install it with: pip install "robustune[plot]"'
    ) from error
