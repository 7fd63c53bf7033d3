"""The same small scenarios through irace and through robustune."""
