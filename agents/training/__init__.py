"""The training loop, its settings, and what a run's folder holds."""

from agents.training.loop import train, untrained
from agents.training.plan import PLAN_FILE, clear_reports, clear_run, starts_within, stored_plan
from agents.training.progress import Progress, read_curve
from agents.training.settings import Training, validation_draws
from agents.training.store import PACKAGED, load
