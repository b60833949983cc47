"""Files: channels, scenarios, and the versioned documents of a run's folder."""

from irs_env.io.documents import (
    Document,
    Format,
    check_array_file,
    csv_cell,
    differences,
    link_arrays,
    save_arrays,
    save_channels,
    versions,
    write_csv,
)
from irs_env.io.draws_met import DrawsMet
from irs_env.io.finding import parts_of
from irs_env.io.folders import check_kind, check_unused, is_used, locked, replacing, write_bytes, writing
from irs_env.io.loading import ChannelSource, as_dataset, described, is_own_file, load_channels, split_draws
from irs_env.io.readers import PICKLE_REMEDY, PICKLED, Contents, Variable, opened
from irs_env.io.readings import Reading, Values, candidates_in, readings_of
from irs_env.io.scenarios import (
    SCENARIO_FILE,
    Config,
    fill_in_new_fields,
    load_scenario,
    read_config,
    save_scenario,
    write_config,
)
