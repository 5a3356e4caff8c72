import pytest

from epmf_tan.errors import SettingsError
from epmf_tan.resources import scenario_names
from epmf_tan.settings import Settings, load_settings

CLEAN = """\
# Höhe in m
/**:
  ros__parameters:
    use_sim_time: true
    start:
      sigma: 75
    height:
      noise_sigma: [1, 2.5]
"""
EXPECTED = Settings().updated({"start.sigma": 75, "height.noise_sigma": [1, 2.5]})


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", overrides=None):
        path = tmp_path / "tan.yaml"
        path.write_bytes(text.encode(encoding))
        return load_settings(path, overrides)

    return load


def section(name, body):
    return f"{name}:\n  ros__parameters:\n    {body}\n"


@pytest.mark.parametrize("name", scenario_names())
def test_each_shipped_config_loads_by_name(name):
    assert load_settings(name) == load_settings(f"{name}.yaml") != Settings()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings_give_the_same_settings(load, encoding, newline):
    assert load(CLEAN.replace("\n", newline), encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        *(
            CLEAN.replace("/**", name)
            for name in ("tan_node", "/tan_node", "/uav/tan_node", "/**/tan_node", "/*")
        ),
        "uav:\n" + "".join(f"  {line}\n" for line in CLEAN.replace("/**", "tan_node").splitlines()),
        CLEAN.replace("start:\n      sigma", "start.sigma"),
        CLEAN.replace("sigma: 75", "sigma:\t'075'\t# metres"),
        CLEAN.replace("75", "7.5e1") + "    filter:\n",
        CLEAN + section("ekf_node", "frequency: 30"),
        section("/**", "start.sigma: 1") + CLEAN.replace("/**", "tan_node"),
        "---\n" + CLEAN,
    ],
)
def test_the_forms_that_ros_accepts_give_the_same_settings(load, text):
    assert load(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (CLEAN.replace("  sigma", "  sigam"), 6, "did you mean start.sigma"),
        (CLEAN.replace("75", "7,5"), 6, "decimals with a point"),
        (CLEAN.replace("75", "1:30"), 6, "must be a finite number"),
        (CLEAN.replace("75", "-1"), 6, "start.sigma must be 0.01 to"),
        (CLEAN.replace("sigma: 75", "x: 3"), 6, "must be given together"),
        (CLEAN + "    start.sigma: 3\n", 9, "already set on line 6"),
        (CLEAN.replace("      sigma", "\t\tsigma"), 6, "not with tabs"),
        (CLEAN.replace(": 75", ":\xa075"), 6, "no-break space"),
        (CLEAN.replace("    height", "   height"), 7, "not valid YAML"),
        (CLEAN.replace("2.5]", "2.5"), 9, "from line 8"),
        (CLEAN.replace("75", "&a 75") + "    search.sigma: *a\n", 9, "aliases"),
        (CLEAN.replace("ros__", "ros_"), 3, "two underscores"),
        (CLEAN.replace("75", "\x07"), 6, "control character"),
        (CLEAN.replace("/**", "tan"), 1, "it has /tan"),
        (section("/a/tan_node", "") + section("/b/tan_node", ""), 5, "in /a and /b"),
        ("start:\n  sigma: 5\n", 2, "belong under"),
        ("", 1, "belong under"),
        ("[" * 5000, 1, "nested too deeply"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_mistake_is_one_line_with_the_file_the_line_and_the_cause(load, text, line, cause):
    with pytest.raises(SettingsError, match=rf"^\S+tan.yaml, line {line}: .*{cause}[^\n]*\Z"):
        load(text)


def test_a_path_in_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(SettingsError, match=r"line 3: .*save the file as UTF-8"):
        load(section("/**", "map.path: höhe.tif"), "cp1252")


def test_an_override_replaces_even_a_bad_value_and_its_own_mistakes_name_no_line(load):
    assert load(CLEAN.replace("75", "wide"), overrides={"start.sigma": "75"}) == EXPECTED
    with pytest.raises(SettingsError, match=r"^start.sigma must be"):
        load(CLEAN, overrides={"start.sigma": "wide"})


def test_a_missing_config_lists_the_shipped_ones():
    with pytest.raises(SettingsError, match=r"no config file nowhere.yaml.*rw"):
        load_settings("nowhere.yaml")
