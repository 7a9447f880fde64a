"""Other tools' models, as cases."""
