"""Plain torch networks, corruptions, losses and scikit-learn heads."""
