import os
import tempfile

# Hypothesis caches files in the working folder even when it keeps no examples.
os.environ.setdefault(
    "HYPOTHESIS_STORAGE_DIRECTORY", os.path.join(tempfile.gettempdir(), "robustune-hypothesis")
)
