"""What every other folder needs: errors, input checks, array types and helpers, and the registry."""

from irs_env.support.arrays import squared
