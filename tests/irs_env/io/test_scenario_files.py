import json

import pytest

from irs_env import InputError, Scenario, load_scenario, save_scenario

TOML = '# Größe\npreset = "high-gain"\nalice_power_dbm = 30.5\nharvest_target_dbm = "none"\nirs = "none"\n'
JSON = json.dumps({"preset": "high-gain", "alice_power_dbm": 30.5, "harvest_target_dbm": None, "irs": "none"}, indent=1)


@pytest.mark.parametrize(("name", "text"), [("s.toml", TOML), ("S.TOML", TOML), ("s.JSON", JSON), ("s.txt", TOML)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_scenario_file_reads_alike_however_it_was_saved(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    expected = Scenario(receive_gain_db=12, alice_power_dbm=30.5, harvest_target_dbm=None, irs="none")
    assert load_scenario(tmp_path / name) == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.toml", "n_elemnts = 4", "'n_elemnts'. Did you mean 'n_elements'"),
        ("s.toml", "alice_power_dbm = 30,5", "decimal comma in alice_power_dbm"),
        ("s.json", '{"alice_power_dbm": 30,5}', "decimal comma in alice_power_dbm"),
        ("s.json", '{"alice_power_dbm": "30,5"}', "alice_power_dbm.*with a decimal point"),
        ("s.json", '{"n_bob": 1, "n_bob": 2}', "n_bob twice"),
        ("s.json", '{"version": 99}', "Upgrade"),
        ("s.json", "[1]", "one object"),
        ("s.toml", "", "empty"),
    ],
)
def test_a_mistake_in_a_scenario_file_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / name)


def test_a_saved_scenario_loads_back(tmp_path):
    scenario = Scenario(eve_positions_m=[(1, 2), (3, 4)], phase_bits=2, harvest_target_dbm=None)
    save_scenario(tmp_path / "s.json", scenario)
    assert load_scenario(tmp_path / "s.json") == scenario


def test_a_whole_number_may_have_a_decimal_point_in_a_file(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({"version": 1.0, "n_elements": 64.0}))
    assert load_scenario(tmp_path / "s.json") == Scenario(n_elements=64)
    (tmp_path / "s.json").write_text(json.dumps({"n_elements": 64.5}))
    with pytest.raises(InputError, match="whole number"):
        load_scenario(tmp_path / "s.json")


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_scenario_file_that_is_not_utf_8_is_told_how_to_be_saved(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(TOML, encoding)
    with pytest.raises(InputError, match="s.toml is not UTF-8 text. Save it again as UTF-8"):
        load_scenario(tmp_path / "s.toml")
