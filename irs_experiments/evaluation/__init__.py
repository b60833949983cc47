"""What can stand in a table, how it meets the test draws, and the statistics of its scores."""

from irs_experiments.evaluation.aggregates import Estimate, Standing, TaskScore, standing, task_score
from irs_experiments.evaluation.diagnosis import (
    compensation_notes,
    compensation_remark,
    failure_notes,
    has_csi_error,
    reliable_score,
    row_notes,
)
from irs_experiments.evaluation.kinds import AgentMethod, LongSearch, SolverMethod
from irs_experiments.evaluation.method import DrawAsSeen, Method
from irs_experiments.evaluation.model_in_env import ModelInEnv
from irs_experiments.evaluation.naming import (
    ABSENT,
    MethodList,
    as_method,
    as_methods,
    as_methods_by_task,
    parse_axis,
    parse_settings,
)
from irs_experiments.evaluation.procedure import MEASURES, Details, Outcome, Procedure, Result, run_method, timed_design
from irs_experiments.evaluation.selection import (
    MOST_DRAWS,
    DrawsToTest,
    ageing_notes,
    caveats,
    draws_to_test,
    mismatch_notes,
)
from irs_experiments.evaluation.statistics import REFERENCE, Summary, summarise
