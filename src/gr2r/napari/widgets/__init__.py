"""Fields, plots, dialogs and stored choices, which any panel may use."""
