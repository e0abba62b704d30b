"""The `Fit`, and how it is shown, compared and saved."""
