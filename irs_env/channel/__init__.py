"""Where channels come from: geometry, fading, estimation error, ageing, users' data sets and seed streams."""

from irs_env.channel.estimation import tracked
from irs_env.channel.under_error import Posterior
