"""The ways to train a network. Importing this folder does not load torch; a learner's own module does."""
