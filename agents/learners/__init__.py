"""The ways to train a network. Importing this folder does not load torch; a learner's own module does."""

from agents.learners.protocol import (
    ALGORITHMS,
    LEARNER_SEED_LIMIT,
    Algorithm,
    Learner,
    LearningSetup,
    Schedule,
    passes_messages,
    tuned_like,
)
